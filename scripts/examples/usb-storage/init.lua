-- Mounts USB storage at /media/DEVICE, and says so in the property media.DEVICE.
--
-- The data on a stick cannot be trusted. So only a few filesystems are tried, no program on them can be run, and the
-- folder is named after the device, never after its label.

local OPTIONS = { vfat = "utf8,flush,umask=022", exfat = "umask=022", ext4 = "errors=remount-ro" }

-- A token for each device that is plugged in. What is mounted is kept in the properties, which survive a reload.
local disks = {}

local function filesystem_of(node)
  local code, out = run { "/sbin/blkid", node, timeout = 10 }
  return code == 0 and out:match('.* TYPE="(%w+)"') or nil
end

local function detach(name, folder)
  if umount(folder) then rmdir(folder) end
  setprop("media." .. name, "")
end

local function attach(name, disk)
  local node, folder = "/dev/block/" .. name, "/media/" .. name
  local kind = filesystem_of(node)
  if not kind or disks[name] ~= disk then return end -- a partition table, or pulled out already
  if not OPTIONS[kind] then return log.warn("not mounting", name .. ":", kind, "is not allowed") end
  mkdir("/media", "0755")
  mkdir(folder, "0755")
  if not mount(kind, node, folder, "nosuid", "nodev", "noexec", OPTIONS[kind]) then return rmdir(folder) end
  if disks[name] ~= disk then return detach(name, folder) end
  setprop("media." .. name, folder)
end

on("uevent:ACTION=add,SUBSYSTEM=block", function(ev)
  if not ev.DEVPATH:find("/usb%d+/") or disks[ev.DEVNAME] then return end
  local disk = {}
  disks[ev.DEVNAME] = disk
  task(function() attach(ev.DEVNAME, disk) end) -- a slow stick must not block the action queue
end)

on("uevent:ACTION=remove,SUBSYSTEM=block", function(ev)
  disks[ev.DEVNAME] = nil
  local folder = getprop("media." .. ev.DEVNAME, "")
  if folder ~= "" then detach(ev.DEVNAME, folder) end
end)
