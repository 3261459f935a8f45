std = "lua51"
max_line_length = 120

-- What Moonrise gives a script, beside the rc commands.
read_globals = {
  "after", "builtin", "every", "fs", "getprop", "import", "json", "log", "on",
  "expand", "in_container", "rc", "props", "run", "service", "sleep", "status", "task", "keep", "schedule",
  "random_bytes", "remove_service", "spawn",
  string = { fields = { "pack", "packsize", "unpack" } },
}

-- Every rc command is a function of the same name.
for name in ([[
  allow_ctl allow_prop bootchart bootchart_init chdir chmod chown chroot class_reset class_restart class_start
  class_stop copy copy_per_line device domainname enable exec exec_background exec_start export hostname ifup
  init_user0 insmod installkey interface_restart interface_start interface_stop load_all_props load_exports
  load_persist_props load_system_props loglevel mkdir mknod mount mount_all powerctl readahead restart restorecon
  restorecon_recursive rm rmdir setcon setenforce setkey setprop setrlimit setsebool setusercryptopolicies start
  stop swapoff swapon_all symlink sysclktz trigger umount umount_all verity_load_state verity_update_state wait
  wait_for_prop write
  reload signal apply_link_sysctl apply_sysctl mount_fstab
]]):gmatch("%S+") do
  read_globals[#read_globals + 1] = name
end

-- Scripts reach the machine only through the functions above.
not_globals = { "io", "debug.getinfo", "debug.sethook", "os.execute", "os.exit" }

-- What scenarios have on top of that.
local scenario = { read_globals = {} }
for name in ([[
  at await boot command count crash events expect expect_before expect_clean expect_count expect_equal expect_file
  expect_no expect_prop expect_state fail forget mend now program ready reboot reload remove scenario settle supply
  eval feed input
  press release uevent when set_date set_zone step_clock address link logs sync_clock syslog answer ask
]]):gmatch("%S+") do
  table.insert(scenario.read_globals, name)
end
files["**/*_test.lua"] = scenario
files["**/scenarios/*.lua"] = scenario
