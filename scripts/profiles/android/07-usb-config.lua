-- Gives the USB gadget its default functions, which include adb on a debuggable build.
-- A stored value replaces this one.
local NAME = "persist.sys.usb.config"

on("early-init", function()
  local functions = getprop(NAME) or ""
  local debuggable = getprop("ro.debuggable") == "1"
  if functions == "" or functions == "none" then
    setprop(NAME, debuggable and "adb" or "none")
  elseif debuggable and not functions:find("adb", 1, true) then
    setprop(NAME, functions .. ",adb")
  end
end)
