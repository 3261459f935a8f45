local function announce(action, port)
  local folder = "/sys/class/tty/" .. port .. "/"
  if action == "add" then supply(folder) else remove(folder) end
  uevent { ACTION = action, SUBSYSTEM = "tty", DEVNAME = port, DEVPATH = "/devices/usb1/tty/" .. port }
end

local started = {}
program("serial-bridge", function(argv) started[#started + 1] = argv[2] .. " " .. argv[3] end)

scenario("ports that are there from the start get a service each", function()
  for _, port in ipairs { "ttyACM0", "ttyS0", "ttyUSB0" } do supply("/sys/class/tty/" .. port .. "/") end
  boot()
  expect_equal(started, { "/dev/ttyACM0 115200", "/dev/ttyUSB0 115200" })
  expect_clean()
end)

scenario("a service lasts as long as its port", function()
  boot()
  announce("add", "ttyUSB1")
  expect_state("port-ttyUSB1", "running")
  announce("remove", "ttyUSB1")
  sleep(60)
  expect("service port-ttyUSB1 stopped")
  expect_equal(status("port-ttyUSB1"), nil)
  announce("add", "ttyUSB1")
  expect_state("port-ttyUSB1", "running")
  expect_clean()
end)

scenario("a crashed service returns at the new speed, after a reload too", function()
  boot()
  announce("add", "ttyUSB0")
  assert(reload())
  setprop("persist.port.ttyUSB0.baud", 9600)
  crash("port-ttyUSB0")
  sleep(2)
  expect_equal(started, { "/dev/ttyUSB0 115200", "/dev/ttyUSB0 9600" })
end)
