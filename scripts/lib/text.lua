--- Parses the text that the kernel and small programs write.
local text = {}

--- Returns s without the blanks around it.
---@param s string
---@return string
function text.trim(s)
  local first = s:find("%S")
  return first and s:match(".*%S", first) or ""
end

--- Splits s at each separator, which is plain text. Without one, splits at runs of blanks.
---@param s string
---@param separator? string
---@return string[]
function text.split(s, separator)
  local parts = {}
  if separator == nil then
    for word in s:gmatch("%S+") do parts[#parts + 1] = word end
    return parts
  end
  if separator == "" then error("the separator is empty", 2) end
  local from = 1
  while true do
    local first, last = s:find(separator, from, true)
    parts[#parts + 1] = s:sub(from, first and first - 1)
    if not first then return parts end
    from = last + 1
  end
end

--- Reads KEY=value lines, as in a uevent file or os-release. Quotes around a value are dropped.
---@param s string
---@return table<string, string>
function text.fields(s)
  local fields = {}
  for line in s:gmatch("[^\r\n]+") do
    local key, value = line:match("^%s*([^#=%s]+)%s*=(.*)")
    if key then
      value = text.trim(value)
      fields[key] = value:match('^"(.*)"$') or value:match("^'(.*)'$") or value
    end
  end
  return fields
end

return text
