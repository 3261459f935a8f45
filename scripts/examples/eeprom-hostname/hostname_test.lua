local EEPROM = "/sys/bus/i2c/devices/0-0050/eeprom"

local function record(version, model, serial)
  local fields = string.pack(">c4 B c11 I4", "ACME", version, model, serial)
  return fields .. string.pack(">I4", require("hash").crc32(fields))
end

local function burn(bytes) supply(EEPROM, ("\255"):rep(0x40) .. bytes) end

scenario("the name comes from the record", function()
  burn(record(1, "GW-200", 4711))
  boot()
  expect("hostname gw-200-004711")
  expect_clean()
end)

for _, case in ipairs {
  { "the EEPROM has no record", ("\255"):rep(192) },
  { "the EEPROM is too small", "ACME" },
  { "the record's CRC is wrong", (record(1, "GW-200", 4711):gsub("GW", "GV")) },
  { "the record has the unknown version 2", record(2, "GW-200", 4711) },
  { "the model cannot be part of a host name", record(1, "a b", 4711) },
} do
  scenario("the fallback is used if " .. case[1], function()
    burn(case[2])
    boot()
    expect("hostname unprovisioned")
    expect_prop("sys.eeprom.error", case[1])
  end)
end

scenario("the fallback is used if the bus fails", function()
  burn(record(1, "GW-200", 4711))
  fail("read", EEPROM)
  boot()
  expect("log: using the fallback name: *input/output error", "hostname unprovisioned")
end)
