--- Retries, waits and debouncing. These functions sleep or start timers, so they work only in handlers.
local timing = {}

--- Calls fn until its first result is true, at most `attempts` times, and returns its last results.
--- The pause between attempts starts at `seconds` and is multiplied by `growth` (default 1) each time.
---@param attempts integer
---@param seconds number
---@param fn fun(attempt: integer): ...
---@param growth? number
function timing.retry(attempts, seconds, fn, growth)
  local function judge(attempt, pause, ok, ...)
    if ok or attempt >= attempts then return ok, ... end
    sleep(pause)
    return judge(attempt + 1, pause * (growth or 1), fn(attempt + 1))
  end
  return judge(1, seconds, fn(1))
end

--- Tests a condition every `interval` (default 0.1) for `seconds`. Returns true if it held every time, and false as
--- soon as it does not.
---@param seconds number
---@param condition fun(): any
---@param interval? number
---@return boolean
function timing.holds(seconds, condition, interval)
  local deadline = os.clock() + seconds
  while condition() do
    local left = deadline - os.clock()
    if left < 0.001 then return true end
    sleep(math.min(interval or 0.1, left))
  end
  return false
end

--- Returns a handler that calls fn, with the latest event, once no event has come for `seconds`.
---@param seconds number
---@param fn fun(ev: table)
---@return fun(ev: table)
function timing.debounce(seconds, fn)
  local timer
  return function(ev)
    if timer then timer:cancel() end
    timer = after(seconds, function()
      timer = nil -- so that a new event cannot cancel fn half-way
      fn(ev)
    end)
  end
end

return timing
