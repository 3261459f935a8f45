-- One supervised service for each USB serial port, for as long as it is plugged in. The service for /dev/ttyUSB0 is
-- port-ttyUSB0, and the property persist.port.ttyUSB0.baud sets its speed at its next start.

local function is_port(name)
  return name:find("^ttyUSB%d+$") or name:find("^ttyACM%d+$")
end

local function plug(port)
  local name = "port-" .. port
  service(name) {
    command = function()
      return { "/usr/bin/serial-bridge", "/dev/" .. port, getprop("persist.port." .. port .. ".baud", 115200) }
    end,
    disabled = true, -- only its port starts it
    backoff = { 1, 60 },
  }
  start(name)
end

local scanned = false

local function scan()
  scanned = true
  for _, port in ipairs(fs.list("/sys/class/tty") or {}) do
    if is_port(port) then plug(port) end
  end
end

-- Ports that are there from the start wait for the boot, since their program may need the filesystems.
on("boot", scan)
-- A reload keeps the services but not their functions, so declare them again.
on("reloaded", scan)

on("uevent:ACTION=add,SUBSYSTEM=tty", function(ev)
  if scanned and is_port(ev.DEVNAME or "") then plug(ev.DEVNAME) end
end)

on("uevent:ACTION=remove,SUBSYSTEM=tty", function(ev)
  local name = "port-" .. (ev.DEVNAME or "")
  if status(name) then remove_service(name) end
end)
