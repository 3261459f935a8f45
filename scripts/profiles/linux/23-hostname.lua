-- Sets the host name from /etc/hostname, unless the root's own files have set one.

local function current()
  return (fs.read("/proc/sys/kernel/hostname") or ""):match("[^\n]*")
end

-- Returns the first line that is not blank or a comment.
local function configured()
  local text = fs.read("/etc/hostname") or ""
  -- An editor may have added a byte-order mark, or saved it as UTF-16.
  text = text:gsub("^\239\187\191", ""):gsub("^[\254\255][\254\255]", ""):gsub("%z", "")
  for line in text:gmatch("[^\r\n]+") do
    local name = line:match("^%s*([^#]*)"):gsub("%s+$", "")
    if name ~= "" then
      return name
    end
  end
end

local at_start = current()

on("fs", function()
  local name = configured()
  if not name or name == current() or current() ~= at_start then
    return
  end
  if #name > 64 or name:find("[^%w._-]") then
    log.error(("/etc/hostname: %q is not a host name; use at most 64 letters, digits, - and ."):format(name:sub(1, 80)))
    return
  end
  hostname(name)
end)
