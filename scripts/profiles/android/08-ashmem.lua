-- From Android 11 on, programs open ashmem by a name that ends in the id of the boot.
on("init", function()
  local major, minor = (fs.read("/sys/class/misc/ashmem/dev") or ""):match("(%d+):(%d+)")
  local id = (fs.read("/proc/sys/kernel/random/boot_id") or ""):match("[%x-]+")
  if major and id and not fs.exists("/dev/ashmem" .. id) then
    mknod("/dev/ashmem" .. id, "c", major, minor)
    chmod("0666", "/dev/ashmem" .. id)
  end
end)
