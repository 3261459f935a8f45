local LED = "/sys/class/leds/green:status/"

for _, attribute in ipairs { "trigger", "brightness", "delay_on", "delay_off" } do supply(LED .. attribute) end
supply(LED .. "max_brightness", "255\n")

local function come_up()
  boot()
  setprop("sys.boot_completed", 1)
  setprop("net.link", "up")
end

scenario("the LED follows the boot", function()
  come_up()
  expect("sys.led=booting", "sys.led=offline", "sys.led=well")
  expect_file(LED .. "trigger", "none")
  expect_file(LED .. "brightness", "255")
  expect_clean()
end)

scenario("a crash shows until the application is back", function()
  come_up()
  crash("app")
  expect_prop("sys.led", "fault")
  expect_file(LED .. "delay_off", "100")
  sleep(10)
  expect_prop("sys.led", "well")
end)

scenario("a fault wins over the network", function()
  come_up()
  command("fault", "overheated")
  setprop("net.link", "down")
  expect_prop("sys.led", "fault")
  command("fault")
  expect_prop("sys.led", "offline")
end)

scenario("it goes dark at shutdown", function()
  come_up()
  setprop("sys.powerctl", "shutdown")
  await("power")
  expect_prop("sys.led", "off")
  expect_file(LED .. "brightness", "0")
end)
