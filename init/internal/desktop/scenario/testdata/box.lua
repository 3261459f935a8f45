-- The device that box_test.lua tries every function of scenarios on.
service "db" { command = { "/bin/db" }, class = "main", ready = "notify" }
service "web" { command = { "/bin/web" }, class = "main", needs = "db", health = { "tcp", "80" } }
service "cam" { command = { "/bin/cam" }, class = "main", health = function() return true end }
service "pulse" { command = { "/bin/pulse" }, disabled = true, watchdog = 10 }
service "chord" { command = { "/bin/chord" }, disabled = true, oneshot = true, keycodes = { 114, 115 } }

builtin("led", function(colour) write("/sys/led", colour) end)

on("fs", function()
  if not mount("ext4", "/dev/sda1", "/data") then setprop("box.disk", "bad") end
  mount("tmpfs", "tmpfs", "/run")
end)

on("boot", function()
  if getprop("ro.box.wait") then wait_for_prop("box.go", "1") end
  class_start("main")
end)

on("ask", function()
  local code, out, err = run { "/bin/tool", "-x", "one" }
  setprop("box.answer", code .. " " .. out .. " " .. err)
end)

on("migrate", function() exec("/bin/migrate") end)
on("disk", function() wait("/dev/late", 5) end)
on("tick", function() every(60, function() setprop("box.tick", os.clock()) end) end)
on("uevent:ACTION=add,SUBSYSTEM=block", function(ev) log.info("found " .. ev.DEVNAME) end)
on("never", function() end)
