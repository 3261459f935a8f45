-- The demo's boot, with a sensor that does what sensor.sh does: it crashes once, and then reports.
device { root = "demo" }

program("sensor", function()
  after(0.5, function()
    setprop("sensor.celsius", 21)
    setprop("sensor.state", "ok")
  end)
end)
program("sensor", { exit = 1, after = 0.5, times = 1 })
program("report", { after = 0.5 })

await("power: shutdown")
expect("led amber", "service sensor restarting", "thermostat.heater=off", "led green", "service report running")
expect_clean()
