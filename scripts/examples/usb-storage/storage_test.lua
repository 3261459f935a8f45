local USB = "/devices/pci0000:00/0000:00:14.0/usb1/1-2/1-2:1.0/host0/target0:0:0/0:0:0:0/block/sda/"

local function announce(action, name, parent)
  local path = (parent or USB) .. name
  uevent { ACTION = action, SUBSYSTEM = "block", DEVNAME = name, DEVPATH = path, MAJOR = 8, MINOR = 1 }
end

local function holding(description, seconds)
  program("blkid", { stdout = "/dev/block/sda1: " .. description .. "\n", after = seconds or 0 })
  boot()
end

scenario("a stick is mounted until it is pulled out, across a reload too", function()
  holding('LABEL="PHOTOS" UUID="1234-ABCD" TYPE="vfat" PARTUUID="01"')
  announce("add", "sda1")
  expect("mount vfat /dev/block/sda1 /media/sda1 nosuid nodev noexec")
  expect_prop("media.sda1", "/media/sda1")
  assert(reload())
  announce("remove", "sda1")
  expect("umount /media/sda1")
  expect_file("/media/sda1", false)
  expect_prop("media.sda1", nil)
  expect_clean()
end)

scenario("the device's own disk is left alone", function()
  holding('TYPE="ext4"')
  announce("add", "mmcblk0p1", "/devices/platform/mmc0/block/mmcblk0/")
  expect_no("run", "mount")
end)

scenario("a label cannot smuggle a filesystem in", function()
  holding('LABEL="x TYPE="vfat"" TYPE="hfsplus"')
  announce("add", "sda1")
  expect("log: not mounting sda1: hfsplus is not allowed")
  expect_no("mount")
end)

scenario("a stick that is pulled out while it is probed is not mounted", function()
  holding('TYPE="vfat"', 3)
  announce("add", "sda1")
  sleep(1)
  announce("remove", "sda1")
  sleep(5)
  expect_no("mount")
end)

scenario("a failed mount leaves no folder", function()
  holding('TYPE="ext4"')
  fail("mount", "/media/sda1")
  announce("add", "sda1")
  expect("error: mount")
  expect_file("/media/sda1", false)
  expect_prop("media.sda1", nil)
end)
