-- Holding the reset button for five seconds erases /data. A shorter press does nothing.
--
-- The files are erased at the next boot, when no service has them open. The marker file is removed last, so the erasing
-- starts again after a power cut.

local leds = require "leds"
local timing = require "timing"

local KEY_RESTART, KEYBOARD = 408, "/dev/input/event0"
local HOLD_FOR = 5 -- seconds
local LED, MARKER = "red:reset", "/data/.factory-reset"

-- The key chord starts a service, which fires a trigger. So nothing polls until the button is pressed.
service "reset-button" { command = { "/bin/true" }, keycodes = KEY_RESTART, oneshot = true, disabled = true }

local function pressed()
  return run { "/usr/bin/evtest", "--query", KEYBOARD, "EV_KEY", KEY_RESTART, timeout = 2 } == 10
end

local watching

on("property:init.svc.reset-button=running", function()
  if watching then watching:cancel() end -- every press counts from zero
  watching = task(function()
    leds.blink(LED, 0.25)
    if timing.holds(HOLD_FOR, pressed, 0.25) and write(MARKER, "") then
      leds.on(LED)
      powerctl("reboot,factory-reset")
    else
      leds.off(LED)
    end
  end)
end)

-- This blocks the action queue on purpose: the boot must not continue with half-erased data.
on("post-fs-data", function()
  if not fs.exists(MARKER) then return end
  log.warn("factory reset: erasing /data")
  leds.on(LED)
  if exec("/usr/bin/find", "/data", "-xdev", "-mindepth", 1, "!", "-path", MARKER, "-delete") and exec("/bin/sync") then
    rm(MARKER)
    powerctl("reboot,factory-reset") -- so that the other actions create their folders again
  else
    leds.blink(LED, 0.1)
  end
end)
