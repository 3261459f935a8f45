-- Logs what exists and what fails once a root has booted, as lines of "seen: WHAT = RESULT".

local function note(what, result)
  log.warn("seen: " .. what .. " = " .. tostring(result) .. " ;")
end

local paths = [[
  /dev/null /dev/zero /dev/full /dev/random /dev/urandom /dev/tty /dev/ptmx /dev/pts /dev/kmsg /dev/console
  /dev/fd /dev/fd/1 /dev/stdin /dev/stdout /dev/stderr /dev/shm /dev/mqueue /dev/core /dev/log /dev/disk /dev/root
  /dev/socket/property_service /dev/.coldboot_done /dev/__properties__
  /proc/self/fd /proc/cmdline /proc/mounts /sys/class /sys/fs/cgroup
  /tmp /run /run/lock /var /var/run /mnt /root /home /data /etc /etc/passwd /etc/mtab /etc/alternatives
  /usr /usr/bin/env /lib /lib64 /.host /init /sbin/moonrise /sbin/getprop
]]

local commands = {
  "symlink /proc/self/fd /dev/fd", "symlink /proc/self/fd/0 /dev/stdin", "symlink fd/1 /dev/stdout",
  "symlink /dev/zero /dev/null", "write /dev/null x", "write /dev/full x", "write /dev/stderr x", "write /dev/shm/a x",
  "write /dev/pts x", "write /tmp/a x", "write /run/a x", "write /var/a x", "mkdir /dev/shm", "mkdir /dev/null",
  "mkdir /dev/fd", "mkdir /new", "symlink /new /new/link", "write /new/link x", "rmdir /new", "rm /new", "rm /absent",
  "chmod 0600 /absent", "mknod /dev/null c 1 3", "mknod /dev/other c 1 3", "mkdir /new/top", "umount /new/top",
  "mount tmpfs tmpfs /new/top", "umount /new/top", "mount tmpfs tmpfs /absent", "swapoff /dev/null",
  "mount ext4 /dev/disk/by-label/data /new/top", "mount ext4 /dev/vg0/data /new/top",
  "mount ext4 /dev/block/bootdevice/by-name/data /new/top", "wait /dev/stdin 1", "wait /dev/shm 1",
  "hostname " .. ("x"):rep(65), "ifup lo", "write /proc/sys/kernel/panic_on_oops 0",
}

local scripts = {
  umask = "umask",
  environment = "env | sort | grep -v ANDROID_PROPERTY_WORKSPACE",
  folder = "pwd",
  names = "cat /proc/sys/kernel/hostname /proc/sys/kernel/domainname",
  ids = "grep -E '^(Uid|Gid|Groups|CapInh|CapAmb|SigBlk):' /proc/self/status",
  ["soft limits"] = "ulimit -n; ulimit -s; ulimit -c; ulimit -e; ulimit -r; ulimit -q",
  ["init's environment"] = "tr '\\0' '\\n' </proc/1/environ | grep -E '^(PATH|HOME|USER|LANG)='",
  modes = "stat -L -c '%n %a %u' / /dev /dev/shm /dev/pts /dev/ptmx /dev/socket /tmp /run",
  shm = "awk '$2 == \"/dev/shm\" { type = $3 } END { print type }' /proc/mounts",
  streams = "exec 2>&1; echo a >/dev/stdout; echo b >/dev/stderr; cat <(echo c); echo d | cat /dev/stdin",
  loopback = "cat /sys/class/net/lo/flags",
  ["a missing program"] = "/usr/bin/env true 2>/dev/null; echo $?",
}

on("boot", function()
  for name, script in pairs(scripts) do
    local _, output = run { "/bin/sh", "-c", script }
    note("program: " .. name, (tostring(output):gsub("%s+", " ")))
  end
  for path in paths:gmatch("%S+") do
    note(path, fs.exists(path))
  end
  for i, line in ipairs(commands) do
    local words = {}
    for word in line:gmatch("%S+") do
      words[#words + 1] = word
    end
    local again = (line == "umount /new/top" and commands[i - 1]:find("^mount")) and " again" or ""
    note(line:sub(1, 60) .. again, _G[words[1]](unpack(words, 2)) == true)
  end
  note("the end", true)
end)
