--- Starts a service as one of systemd's timers does, where `schedule` alone cannot. See docs/systemd.md.
local timer = {}

local stamps = "/var/lib/moonrise/timers"

-- Reports whether a list such as "1-5,9" or "*" has a number.
local function has(list, number)
  for first, last in list:gmatch("(%d+)%-?(%d*)") do
    if number >= tonumber(first) and number <= tonumber(last ~= "" and last or first) then return true end
  end
  return list == "*"
end

local function parse(entry)
  local event = { seconds = entry.seconds or "0", years = entry.years or "*", from_end = entry.from_end }
  event.format = entry.utc and "!*t" or "*t"
  event.minutes, event.hours, event.days, event.months, event.weekdays =
    entry[1]:match("^(%S+) (%S+) (%S+) (%S+) (%S+)$")
  return event
end

local function on_day(event, date)
  local day = date.day
  if event.from_end then
    day = os.date("*t", os.time { year = date.year, month = date.month + 1, day = 0, hour = 12 }).day - day + 1
  end
  return has(event.days, day) and has(event.weekdays, date.wday - 1) and has(event.months, date.month)
    and has(event.years, date.year)
end

-- Reports whether the event was due in a minute after `from`, up to `to`. It looks back at most four years.
local function missed(event, from, to)
  local time = to - to % 60
  while time > from and time > to - 4 * 366 * 86400 do
    local date = os.date(event.format, time)
    if not on_day(event, date) then
      time = time - (math.max(date.hour - 1, 0) * 60 + date.min + 1) * 60 -- the day may be an hour short
    elseif not has(event.hours, date.hour) then
      time = time - (date.min + 1) * 60
    elseif has(event.minutes, date.min) then
      return true
    else
      time = time - 60
    end
  end
  return false
end

local function follow(event, fire)
  local utc = event.format == "!*t"
  local fields = table.concat({ event.minutes, event.hours, "*", event.months, "*" }, " ")
  if utc then -- every zone is a whole number of quarter hours from UTC
    local minutes = {}
    for m = 0, 59 do
      for shift = 0, 45, 15 do
        if has(event.minutes, (m + shift) % 60) and minutes[#minutes] ~= m then minutes[#minutes + 1] = m end
      end
    end
    fields = table.concat(minutes, ",") .. " * * * *"
  end
  schedule(fields, function()
    local date = os.date(event.format)
    if not on_day(event, date) then return end
    if utc and not (has(event.hours, date.hour) and has(event.minutes, date.min)) then return end
    for second = 0, 59 do
      if has(event.seconds, second) then after(math.max(second - date.sec, 0), fire) end
    end
  end)
end

local function list_of(value)
  return type(value) == "table" and value or { value }
end

--- Starts the service `name` at the times that the options give. A time is in seconds, or a list of those.
---
--- * `calendar`: a list of entries such as `{ "0 3 1-7 * 1", seconds = "30", years = "2030", utc = true }`. The five
---   fields are cron's, with numbers and ranges only, and the day and the weekday must both match. With `from_end`,
---   day 1 is the last of the month.
--- * `persistent`: at boot, makes up for a calendar time at which the machine was off.
--- * `after_boot`, `after_load`: once, after the kernel's start, or after the event `boot`.
--- * `after_start`, `after_exit`: after each start, or each exit, of the service.
--- * `random_delay`: delays each start by up to this long.
--- * `condition`: a function that must return true.
---@param name string
---@param options table
function timer.start(name, options)
  local stamp = stamps .. "/" .. name
  local function record()
    for _, folder in ipairs { "/var/lib/moonrise", stamps } do
      if not fs.exists(folder) then mkdir(folder) end
    end
    write(stamp, os.time())
  end
  local function begin()
    if options.condition and not options.condition() then return end
    if options.persistent then record() end
    start(name)
  end
  local function fire()
    if not options.random_delay then return begin() end
    -- The seed differs between devices, which is what the delay is for.
    math.randomseed(tonumber((fs.read("/proc/sys/kernel/random/uuid") or "1"):match("^%x+"), 16) % 2 ^ 30)
    after(math.random() * options.random_delay, begin)
  end

  local events = {}
  for i, entry in ipairs(options.calendar or {}) do
    events[i] = parse(entry)
    follow(events[i], fire)
  end

  local pending = {}
  local function arm(kind, since, skip_past)
    for i, seconds in ipairs(list_of(options[kind])) do
      local left = since + seconds - os.clock()
      if pending[kind .. i] then pending[kind .. i]:cancel() end
      if left > 0 or not skip_past then pending[kind .. i] = after(math.max(left, 0), fire) end
    end
  end
  -- A property keeps each moment, because a reload ends the timers.
  local function mark(kind)
    if not options[kind] then return end
    setprop("init.timer." .. name .. "." .. kind, os.clock())
    arm(kind, os.clock())
  end
  local function catch_up()
    if not options.persistent then return end
    local last = tonumber(fs.read(stamp) or "")
    if not last then return record() end
    for _, event in ipairs(events) do
      if missed(event, last, os.time()) then return fire() end
    end
  end

  on("boot", function()
    arm("after_boot", 0)
    mark("after_load")
    catch_up()
  end)
  on("reloaded", function()
    arm("after_boot", 0, true)
    for _, kind in ipairs { "after_load", "after_start", "after_exit" } do
      local since = tonumber(getprop("init.timer." .. name .. "." .. kind) or "")
      if since then arm(kind, since, true) end
    end
    catch_up()
  end)
  if options.after_start then on("property:init.svc." .. name .. "=running", function() mark("after_start") end) end
  if options.after_exit then on("service-exited-" .. name, function() mark("after_exit") end) end
end

return timer
