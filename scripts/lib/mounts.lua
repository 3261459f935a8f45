--- What is mounted, from /proc/mounts.
local mounts = {}

-- The kernel writes a blank or a backslash in a name as three octal digits.
local function unescape(field)
  return (field:gsub("\\(%d%d%d)", function(digits) return string.char(tonumber(digits, 8) % 256) end))
end

---@class Mount
---@field source string
---@field target string
---@field type string
---@field options table<string, string|true>

--- Lists the mounts, oldest first.
---@return Mount[]
function mounts.list()
  local list = {}
  for source, target, kind, words in (fs.read("/proc/mounts") or ""):gmatch("(%S+) (%S+) (%S+) (%S+)[^\n]*") do
    local options = {}
    for name, equals, value in words:gmatch("([^,=]+)(=?)([^,]*)") do options[name] = equals == "" or value end
    list[#list + 1] = { source = unescape(source), target = unescape(target), type = kind, options = options }
  end
  return list
end

--- Returns the newest mount whose target or source is `path`, or nil.
---@param path string
---@return Mount?
function mounts.find(path)
  local list = mounts.list()
  for i = #list, 1, -1 do
    if list[i].target == path or list[i].source == path then return list[i] end
  end
  return nil
end

return mounts
