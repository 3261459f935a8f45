-- Sets the kernel parameters of sysctl.d and /etc/sysctl.conf.
-- This comes after the modules, because some parameters belong to a module.
on("init", function()
  apply_sysctl()
end)

-- An interface's parameters exist only while the interface does.
on("uevent:ACTION=add,SUBSYSTEM=net", function(ev)
  if ev.INTERFACE then
    apply_link_sysctl(ev.INTERFACE)
  end
end)
