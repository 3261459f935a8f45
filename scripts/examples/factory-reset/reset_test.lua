local MARKER = "/data/.factory-reset"

for _, attribute in ipairs { "trigger", "brightness", "delay_on", "delay_off" } do
  supply("/sys/class/leds/red:reset/" .. attribute)
end
supply("/data/")

local released_at = 0
program("evtest", function() return { exit = now() < released_at and 10 or 0 } end)
program("reset-button", { exit = 0 })

boot()

local function press(seconds)
  released_at = now() + seconds
  start("reset-button") -- as the key chord does
end

scenario("a long press erases /data at the next boot, once", function()
  press(8)
  await("power: reboot,factory-reset", 6)
  expect_no("exec")
  reboot()
  await("power: reboot,factory-reset")
  expect("exec /usr/bin/find /data", "exec /bin/sync", "rm " .. MARKER)
  reboot()
  expect_no("exec", "power")
  expect_clean()
end)

scenario("short presses do not add up", function()
  for _ = 1, 3 do
    press(3)
    sleep(3.1)
  end
  sleep(60)
  expect_file(MARKER, false)
  expect_file("/sys/class/leds/red:reset/brightness", "0")
  expect_no("power")
end)

scenario("nothing polls while the button is up", function()
  sleep(3600)
  expect_no("run")
end)

scenario("an erase that fails is tried again at the next boot", function()
  supply(MARKER)
  program("find", { exit = 1, times = 1 })
  reboot()
  expect_file(MARKER)
  reboot()
  expect_file(MARKER, false)
end)
