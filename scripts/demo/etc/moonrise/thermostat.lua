-- The vendor's half of the demo appliance. The platform's is /init.rc.

-- A new command, which rc files can use as well.
builtin("led", function(colour)
  log.info("the status light is " .. colour)
  setprop("thermostat.led", colour)
end)

service "sensor" {
  command = { "/bin/sh", "/opt/sensor.sh" },
  class = "main",
  backoff = { 1, 30 },
  onrestart = function()
    log.warn("the sensor crashed, and will be back in a second")
  end,
}

on("boot", function()
  -- A task waits beside the action queue, so the boot goes on meanwhile.
  task(function()
    wait_for_prop("sensor.state", "ok")
    trigger("thermostat-ready")
  end)
end)

-- In the demo's shell, try: setprop sensor.celsius 15
on("property:sensor.celsius=*", function(ev)
  local celsius = tonumber(ev.value)
  if not celsius then
    log.warn("sensor.celsius is not a number: " .. ev.value)
    return
  end
  local heater = celsius < 19 and "on" or "off"
  log.info("it is " .. celsius .. " C, so the heater is " .. heater)
  setprop("thermostat.heater", heater)
end)

on("property:sys.boot_completed=1", function()
  start(getprop("ro.boot.terminal") == "1" and "console" or "report")
end)
