-- One LED that shows the device's state. The kernel does the blinking, so init sleeps between changes.
--
--   fast blink    a fault: the application has died, or an rc file said "fault REASON"
--   slow blink    booting
--   short flash   no network
--   steady        all is well
--   dark          shutting down

local leds = require "leds"

local LED, APP = "green:status", "app"

service(APP) { command = { "/usr/bin/app" } }

local patterns = {
  fault = function() leds.blink(LED, 0.1) end,
  booting = function() leds.blink(LED, 0.5) end,
  offline = function() leds.blink(LED, 0.1, 1.9) end,
  well = function() leds.on(LED) end,
  off = function() leds.off(LED) end,
}

-- The first that applies wins.
local function condition()
  if getprop("sys.fault", "") ~= "" or getprop("init.svc." .. APP) == "restarting" then return "fault" end
  if getprop("sys.boot_completed") ~= "1" then return "booting" end
  return getprop("net.link") == "up" and "well" or "offline"
end

local shown

local function show(name)
  if name == shown or shown == "off" then return end
  shown = name
  patterns[name]()
  setprop("sys.led", name)
end

local function refresh() show(condition()) end

on("early-init", refresh)
for _, name in ipairs { "sys.fault", "init.svc." .. APP, "sys.boot_completed", "net.link" } do
  on("property:" .. name .. "=*", refresh)
end

on("boot", function() start(APP) end)
on("shutdown", function() show("off") end)

-- For rc files: "fault overheated" raises it, and "fault" alone clears it.
builtin("fault", function(reason) return setprop("sys.fault", reason or "") end)
