-- Checks and mounts /etc/fstab, gives the root its options, and turns swap on.
on("fs", function()
  mount_fstab()
end)

-- A server may be slow to answer, so its mounts run beside the boot.
local mounting = false

on("property:sys.net.online=1", function()
  if mounting then
    return
  end
  mounting = true
  task(function()
    mount_fstab("--network")
    mounting = false
  end)
end)
