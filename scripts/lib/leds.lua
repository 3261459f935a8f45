--- The kernel's LEDs, by their names in /sys/class/leds. Each function returns true, or nil and a message.
local leds = {}

local function path(name, attribute)
  return "/sys/class/leds/" .. name .. "/" .. attribute
end

--- Switches an LED off. The kernel also ends its blinking.
---@param name string
function leds.off(name)
  return write(path(name, "brightness"), 0)
end

--- Lights an LED steadily, at its brightest or at a fraction of that.
---@param name string
---@param fraction? number
function leds.on(name, fraction)
  local ok, err = write(path(name, "trigger"), "none")
  if not ok then return nil, err end
  local brightest = tonumber(fs.read(path(name, "max_brightness")) or "") or 1
  return write(path(name, "brightness"), math.ceil(brightest * (fraction or 1)))
end

--- Blinks an LED, lit and dark for the given seconds. The kernel keeps the time (CONFIG_LEDS_TRIGGER_TIMER), so init
--- need not wake up.
---@param name string
---@param lit number
---@param dark? number
function leds.blink(name, lit, dark)
  local ok, err = write(path(name, "trigger"), "timer")
  if ok then ok, err = write(path(name, "delay_on"), math.floor(lit * 1000 + 0.5)) end
  if ok then return write(path(name, "delay_off"), math.floor((dark or lit) * 1000 + 0.5)) end
  return nil, err
end

return leds
