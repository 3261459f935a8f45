-- On a root without /data, keeps persist.* properties and the boot counter in /var/lib/moonrise.
local DIR = "/var/lib/moonrise"

local function uses_data()
  if fs.exists("/data/property") or getprop("ro.persistent_properties.ready") then
    return true
  end
  -- Values that are stored already must still be found after someone has made /data.
  return fs.exists("/data") and not fs.exists(DIR .. "/property")
end

on("post-fs-data", function()
  if getprop("ro.moonrise.state_dir") or uses_data() then
    return
  end
  setprop("ro.moonrise.state_dir", DIR)
  -- Init counts the boot as soon as a mkdir has given the counter its folder.
  if getprop("ro.moonrise.safe_mode.boots") then
    for _, dir in ipairs { "/var", "/var/lib" } do
      if not fs.exists(dir) then
        mkdir(dir)
      end
    end
    mkdir(DIR)
  end
end)
