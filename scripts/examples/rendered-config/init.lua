-- Writes the web server's configuration from properties, and has the server read it again when they change. Whenever
-- the power is cut, the disk holds the whole old file or the whole new one.
--
--   persist.web.index         the page for a folder, such as status.html
--   persist.web.allow.NAME    a network that may connect, such as 10.1.0.0/16

local CONFIG = "/data/httpd.conf"

service "web" {
  command = { "/bin/busybox", "httpd", "-f", "-p", 8080, "-h", "/www", "-c", CONFIG },
  disabled = true, -- it starts once its file is there
}

-- A value goes into the file only if it matches a pattern, so that no property can add a line of its own.
local function checked(name, value, pattern)
  if value:find(pattern) then return value end
  if value ~= "" then log.warn("ignoring", name, "because its value is not valid") end
end

local function render()
  local allowed = {}
  for name, value in pairs(props("persist.web.allow.")) do
    if checked(name, value, "^%d[%d.]*/?%d*$") then allowed[#allowed + 1] = "A:" .. value .. "\n" end
  end
  table.sort(allowed)
  local index = checked("persist.web.index", getprop("persist.web.index", ""), "^%w[%w._-]*$") or "index.html"
  return ("# Made from persist.web.*\nI:%s\nA:127.0.0.1\n%sD:*\n"):format(index, table.concat(allowed))
end

local function update()
  local text = render()
  if fs.read(CONFIG) == text then return end -- spare the flash
  if fs.write(CONFIG, text, { mode = 0644 }) and status("web").pid then reload "web" end
end

on("boot", function()
  update()
  start "web" -- with the last good file, if the new one could not be written
end)

on("property:persist.web.index=*", update)
-- After a change of persist.web.allow.*, run: moonrise trigger web-changed
on("web-changed", update)
