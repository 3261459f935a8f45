-- An A/B update with rollback.
--
--   setprop update.sha256 DIGEST
--   setprop update.image /data/update.img
--
-- These commands write the image to the slot that is not running, and reboot into it for a trial. If the application
-- does not start and keep running there, the device boots the old slot again. update.state shows the progress.
--
-- U-Boot must boot the slot that its variable "slot" names, and pass it on as androidboot.slot_suffix. A bad slot may
-- fail before this script runs. For that case set "bootlimit", and an "altbootcmd" that switches "slot" back and clears
-- "upgrade_available". The digest only detects a damaged download, so check a signature before you set it.

local text = require "text"
local timing = require "timing"

local APP = "app"
local START_WITHIN, STAY_UP_FOR = 120, 60 -- seconds

local running = getprop("ro.boot.slot_suffix", "_a")
local other = running == "_a" and "_b" or "_a"

service(APP) { command = { "/usr/bin/app" }, ready = "notify" }

-- Returns a program's output, or nil and the reason.
local function output(program)
  local code, out, err = run(program)
  if code == 0 then return out end
  return nil, program[1] .. ": " .. (code and "exit code " .. code .. " " .. text.trim(err) or out)
end

-- All variables are set in one write, so that a power cut cannot leave half of them set.
local function boot_next(slot, on_trial)
  local variables = ("slot %s\nupgrade_available %d\nbootcount 0\n"):format(slot, on_trial and 1 or 0)
  local ok, err = output { "/usr/bin/fw_setenv", "-s", "-", stdin = variables, timeout = 30 }
  if ok then log.info("next boot: slot", slot .. ",", on_trial and "on trial" or "for good") end
  return ok, err
end

local function install(image)
  local digest, err = output { "/usr/bin/sha256sum", image }
  if not digest then return nil, err end
  if digest:match("^%x+") ~= getprop("update.sha256", "") then return nil, "the digest is not update.sha256" end
  local written
  written, err = output { "/bin/dd", "if=" .. image, "of=/dev/block/by-name/system" .. other, "bs=1M", "conv=fsync" }
  if not written then return nil, err end
  return boot_next(other, true)
end

local function app_proves_itself()
  if not timing.retry(START_WITHIN, 1, function() return status(APP).ready end) then return false end
  local pid = status(APP).pid
  return timing.holds(STAY_UP_FOR, function() return status(APP).pid == pid end, 1)
end

local function settle()
  local variables, err = output { "/usr/bin/fw_printenv", timeout = 30 }
  if not variables then return log.error("cannot tell whether this slot is on trial:", err) end
  if text.fields(variables).upgrade_available == "1" then
    setprop("update.state", "trial")
    local good = app_proves_itself()
    local saved
    saved, err = boot_next(good and running or other, false)
    if not saved then log.error("cannot end the trial:", err) end
    if not (good and saved) then
      log.error("slot", running, "failed its trial")
      return powerctl("reboot,rollback") -- if nothing was saved, U-Boot's own count ends the trial
    end
  end
  setprop("update.state", "idle")
end

on("boot", function()
  start(APP)
  task(settle)
end)

-- A reload cancels every task. A trial then starts again, and an installation is abandoned.
on("reloaded", function() task(settle) end)

on("property:update.image=*", function(ev)
  -- During a trial, the other slot holds the only system that is known to work.
  local state = getprop("update.state", "unknown")
  if state ~= "idle" and state ~= "failed" then return log.error("cannot update now: update.state is", state) end
  setprop("update.state", "installing")
  task(function() -- writing takes minutes, and must not block the action queue
    local ok, err = install(ev.value)
    if ok then return powerctl("reboot,update") end
    log.error("cannot install", ev.value .. ":", err)
    setprop("update.state", "failed")
  end)
end)
