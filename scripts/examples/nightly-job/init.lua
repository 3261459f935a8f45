-- A backup that runs once each night, at 02:30 in the zone of /etc/localtime.
--
-- In much of Europe that time is missing on one night of the year, and comes twice on another. NTP may also
-- step the clock over it, or back across it. The job runs once on each of those nights.

local TIMES, PROGRAM, TIMEOUT = "30 2 * * *", "/usr/bin/backup", 3600

-- The count lives through a reload and a re-exec.
local state = keep("backups", { runs = 0 })

schedule(TIMES, function()
  state.runs = state.runs + 1
  log.info("backup", state.runs, "begins at", os.date("%Y-%m-%d %H:%M %Z"))
  local code, problem, stderr = run { PROGRAM, timeout = TIMEOUT }
  if code ~= 0 then log.error("the backup failed:", stderr or problem) end
  setprop("sys.backup.result", code == 0 and "ok" or "failed")
  setprop("sys.backup.runs", state.runs)
end)
