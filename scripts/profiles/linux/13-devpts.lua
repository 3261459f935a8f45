-- Gives new terminals to the group tty, which `write` and `wall` need.

local function tty_group()
  local groups = fs.read("/etc/group") or ""
  return ("\n" .. groups):match("\ntty:[^:\n]*:(%d+):")
end

-- A kernel may have no devpts, and the root's own files may have chosen a group.
local function lacks_group()
  local mounts = fs.read("/proc/mounts")
  if not mounts then
    return true
  end
  local options = mounts:match(".* /dev/pts devpts (%S+)")
  return options and not options:find("gid=")
end

on("init", function()
  local gid = tty_group()
  if gid and not in_container() and lacks_group() then
    mount("devpts", "devpts", "/dev/pts", "remount", "nosuid", "noexec", "gid=" .. gid, "mode=0620", "ptmxmode=0666")
  end
end)
