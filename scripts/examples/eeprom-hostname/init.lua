-- Names the device after the record that the factory wrote to its EEPROM. A board with a blank or damaged record
-- still boots, under a fallback name, and sys.eeprom.error says why.

local EEPROM = "/sys/bus/i2c/devices/0-0050/eeprom"
local OFFSET = 0x40
local FALLBACK = "unprovisioned"

-- The record is big-endian: "ACME", a version, the model, the serial number, and a CRC-32 of all these.
local FIELDS = ">c4 B c11 I4"
local SIZE = string.packsize(FIELDS)

local hash = require "hash"

local function read_name()
  local record, err = fs.read_at(EEPROM, OFFSET, SIZE + 4)
  if not record then return nil, err end
  if #record < SIZE + 4 then return nil, "the EEPROM is too small" end

  local magic, version, model, serial, crc = string.unpack(FIELDS .. "I4", record)
  if magic ~= "ACME" then return nil, "the EEPROM has no record" end
  if crc ~= hash.crc32(record:sub(1, SIZE)) then return nil, "the record's CRC is wrong" end
  if version ~= 1 then return nil, "the record has the unknown version " .. version end

  model = model:match("^(%w[%w-]*)%z*$")
  if not model then return nil, "the model cannot be part of a host name" end
  return ("%s-%06d"):format(model:lower(), serial)
end

on("init", function()
  local name, err = read_name()
  if not name then
    log.warn("using the fallback name:", err)
    setprop("sys.eeprom.error", err:sub(1, 91))
  end
  hostname(name or FALLBACK)
end)
