-- A licence.
-- [[ is no long comment

-- As in rc, an import is skipped if a property in its path is unset.
local function import_expanded(path)
  local file, why = expand(path)
  if file then import(file) else log.warn(why) end
end

-- As in rc, a line of an option is skipped if a property in it is unset.
local function expand_each(lines)
  local kept = {}
  for _, words in ipairs(lines) do
    local line, why = words, nil
    if #words > 0 then line, why = expand(words) end
    if line then kept[#kept + 1] = line else log.warn(why) end
  end
  return #kept > 0 and kept
end

import_expanded("/init.${ro.board}.rc") -- by board
import("/etc/more$.rc")

on("boot && property:mode=\"two words\"", function() -- quoted
  -- Expansion.
  rc("write", "/tmp/${a}/x", "${b:-none}")
  write("/tmp/price", "5$")
  rc("setprop", "old", "$c")

  write("/tmp/text", "tab\t\"é\194\160\n\\")
  exec("-", "system", "system", "--", "/bin/a-program-with-a-long-name", "--first-argument=aaaaaaaaaaaaaaaaaaaa",
    "--second-argument=bbbbbbbbbbbbbbbbbbbbbbbbb", "--third-argument=cccccccccccccccccccc") -- long
  -- Still inside.
end)

-- Outside.
on("property:empty=", function()
  start("web")
  setprop("after.import", "1")
end)
import("/late.rc")

service "web" {
  command = function()
    return assert(expand { "/bin/web", "--port", "${port}" })
  end,
  class = {
    { "main" },
    { "late" },
  },
  socket = expand_each {
    { "a", "stream", "0660" }, -- first
    -- The second socket.
    { "b${n}", "dgram", "0600", "system" },
  },
  user = "system",
  disabled = true,
  capabilities = true,
  setenv = {
    B = "1",
    ["end"] = "$x",
  },
  onrestart = {
    function() return rc("write", "/tmp/${a}", "1") end,
    { "restart", "db" },
  },
  ["memcg.swappiness"] = "10",
  health = { "period=2", function() return rc("write", "/tmp/${h}", "1") end },
  critical = expand_each {
    { "window=${w:-5}" },
  },
  stop_timeout = 0,
}

service "db" {
  command = { "/bin/old" },
  stop_timeout = 0,
}

service "db" {
  command = { "/bin/db", "$HOME" },
  gentle_kill = true,
  setenv = {
    { "A", "1" },
    { "A", "2" },
  },
  onrestart = { "setprop", "db.died", "1" },
  file = { "/dev/kmsg", "w" },
  health = { "call", "write", "/tmp/ok", "$" },
  override = true,
}

service "one" {
  command = { "/bin/one" },
  setenv = { A = "1" },
  stop_timeout = "3",
  onrestart = function() return rc("setprop", "was", "${a}") end,
  keycodes = { "114", "115" },
}
