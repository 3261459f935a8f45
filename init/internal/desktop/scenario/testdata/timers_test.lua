local HOUR = 3600

local function script(text) supply("/etc/moonrise/lib/subject.lua", text) end

local NIGHTLY = [[schedule("0 3 * * *", function() log.info("run", os.date("%d %H:%M")) end)]]

scenario("a schedule follows the zone, and a zone to the west repeats nothing", function()
  script(NIGHTLY)
  set_date("2026-06-01 00:00")
  boot()
  set_zone("EET-2")
  sleep(HOUR)
  expect("log: run*01 03:00")
  expect_equal(os.date("%H %Z"), "03 EET")
  remove("/etc/localtime")
  sleep(25 * HOUR)
  expect_count("log: run", 1)
  sleep(HOUR)
  expect("log: run*02 03:00")
end)

scenario("a broken zone is named, and the old one stays", function()
  script([[on("ask", function() print(os.date("%Z")) end)]])
  set_zone("EET-2")
  trigger("ask")
  supply("/etc/localtime", "Europe/Berlin\n")
  forget()
  trigger("ask")
  expect("log: EET")
end)

scenario("a clock that was a year ahead does not silence a schedule", function()
  script(NIGHTLY)
  set_date("2027-06-01 02:59")
  sleep(120)
  set_date("2026-06-01 02:59")
  sleep(120)
  expect_count("log: run", 2)
end)

scenario("a step over many times gives one run, and a step back keeps the pace", function()
  script([[schedule("*/5 * * * *", function() print("run") end)]])
  boot()
  step_clock(HOUR + 1)
  expect_count("log: run", 1)
  step_clock(-2)
  sleep(60)
  expect_count("log: run", 1)
  step_clock(-HOUR / 2)
  sleep(300)
  expect_count("log: run", 2)
end)

scenario("runs of a schedule never overlap, and an error ends only one", function()
  script([[schedule("* * * * *", function() print("run") sleep(150) error("oops") end)]])
  at(359)
  expect_count("log: run", 2)
end)

scenario("reloads neither repeat nor lose a run, and do not hold back an every", function()
  script(NIGHTLY .. [[ every(25, function() print("tick") end)]])
  set_date("2026-06-01 02:59")
  for _ = 1, 12 do
    sleep(10)
    reload()
  end
  expect_count("log: run", 1)
  expect_count("log: tick", 4)
  expect_no("warning")
end)

scenario("a refused reload starts nothing", function()
  script([[every(10, function() print("old") end)]])
  boot()
  script([[every(1, function() print("new") end) error("oops")]])
  assert(not reload())
  sleep(10)
  expect("log: old")
  expect_no("log: new")
end)

scenario("declarations can be cancelled, and stop at shutdown", function()
  script([[
    local cancelled = every(1, function() print("tick") end)
    on("boot", function() cancelled:cancel() end)
    every(1, function() print("tick") end)
    fs.watch("/f", function() print("tick") end)
    on("shutdown", function() write("/f", "") sleep(3) end)]])
  sleep(1.5)
  setprop("sys.powerctl", "shutdown")
  await("power")
  expect_count("log: tick", 1)
end)

scenario("a reload names what nothing starts again", function()
  script([[
    local function again() every(5, print) end
    on("reloaded", again)
    on("boot", function() again() every(7, print) for _ = 1, 2 do after(99, print) end end)]])
  boot()
  reload()
  expect("warning: every 7s has ended for good*", "warning: after (2 of them) has ended for good*")
  expect_count("warning", 2)
end)

scenario("a watch sees a file come, change and go", function()
  script([[fs.watch("/data/a/f", function(ev) print(ev.path .. " " .. tostring(ev.exists)) end)]])
  boot()
  supply("/data/a/other", "")
  sleep(1)
  expect_no("log: /data/a/f")
  for _, change in ipairs { supply, function(path) command("write", path, "x") end, remove } do
    change("/data/a/f")
    sleep(1)
  end
  expect("log: /data/a/f true", "log: /data/a/f true", "log: /data/a/f false")
end)

scenario("a burst gets one call, and an endless one gets a call each second", function()
  script([[fs.watch("/spool/", function(ev) print("got " .. table.concat(ev.names, ",")) end)]])
  supply("/spool/")
  boot()
  for _, name in ipairs { "b", "a", "b" } do supply("/spool/" .. name) end
  sleep(1)
  expect_count("log: got a,b", 1)
  for _ = 1, 350 do
    supply("/spool/c")
    sleep(0.01)
  end
  expect_count("log: got c", 3)
end)

scenario("a change just before a reload gets its call", function()
  script([[fs.watch("/f", function() print("changed") end)]])
  boot()
  supply("/f")
  reload()
  sleep(1)
  expect_count("log: changed", 1)
end)

for name, text in pairs {
  ["its handler"] = [[fs.watch("/f", function() print("turn") write("/f", "x") end)]],
  ["an action"] = [[
    fs.watch("/f", function() print("turn") trigger("save") end)
    on("save", function() task(function() sleep(0.001) write("/f", "x") end) end)]],
} do
  scenario("a watched file that " .. name .. " writes is a loop", function()
    script(text)
    boot()
    supply("/f")
    await("error: loop slowed to one turn a second: *change of /f*", 30)
    forget()
    sleep(10)
    assert(count("log: turn") <= 11)
  end)
end

scenario("a file that others write often is no loop", function()
  script([[fs.watch("/f", function() write("/g", fs.read("/f")) end)]])
  boot()
  for _ = 1, 600 do
    supply("/f")
    sleep(0.1)
  end
  expect_count("write /g", 600)
  expect_clean()
end)

scenario("plain data is kept, and the rest is named", function()
  script([[
    local t = keep("t", { n = 1, list = { "a", [5] = false }, gone = 1 })
    assert(keep("t") == t)
    on("boot", function() t.n, t.gone, t.list.fn, t.self = 2, nil, print, t end)
    on("boot", function() keep("lazy").x = "y" keep("big").x = ("x"):rep(300000) end)
    on("show", function() print(table.concat({ t.n, t.list[1], tostring(t.list[5]), tostring(t.gone),
      keep("lazy").x, tostring(keep("big").x) }, " ")) end)]])
  boot()
  reload()
  reload()
  trigger("show")
  expect("warning: cannot keep t.list.fn: it is a function*", "warning: cannot keep t.self: it leads back*",
    "warning: cannot keep big: it is over the 256 KiB*", "log: 2 a false nil y nil")
end)

scenario("what a handler writes while it finishes after a reload is kept", function()
  script([[
    local t = keep("t", { loads = 0 })
    t.loads = t.loads + 1
    on("slow", function() sleep(5) t.late = "yes" end)
    on("show", function() print(t.loads .. " " .. t.late) end)]])
  trigger("slow")
  reload()
  sleep(6)
  trigger("show")
  expect("log: 2 yes")
end)

scenario("a vendor's own names win", function()
  script([[
    schedule = schedule or { "mine" }
    builtin("keep", function(word) print("own keep " .. word) end)
    on("boot", function() keep(schedule[1]) end)]])
  expect("log: own keep mine")
end)
