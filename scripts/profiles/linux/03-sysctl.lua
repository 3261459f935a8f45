-- Sets the kernel parameters of sysctl.d and /etc/sysctl.conf.
-- This comes after the modules, because some parameters belong to a module.
on("init", function()
  apply_sysctl()
end)

-- An interface's parameters exist only while the interface does.
local function set_parameters(ev)
  if ev.INTERFACE then
    apply_link_sysctl(ev.INTERFACE)
  end
end

on("uevent:ACTION=add,SUBSYSTEM=net", set_parameters)
-- The kernel sends this when an interface gets another name, as when udev makes eth0 enp1s0.
on("uevent:ACTION=move,SUBSYSTEM=net", set_parameters)
