-- Who may set which properties and control which services, as in Android 4.4.
-- Files of that age assume these rules, which their init had built in. To apply
-- them, copy this script into /etc/moonrise.

local prefixes = {
  { "radio", "net.rmnet0.", "net.gprs.", "net.ppp", "net.qmi", "net.lte", "net.cdma", "net.dns",
    "ril.", "gsm.", "persist.radio", "sys.usb.config" },
  { "system", "net.", "dev.", "runtime.", "hw.", "sys.", "service.", "wlan.", "dhcp.", "debug.", "selinux.",
    "persist.sys.", "persist.service.", "persist.security." },
  { "shell", "sys.powerctl", "debug.", "log.", "service.adb.root", "service.adb.tcp.port" },
  { "bluetooth", "bluetooth.", "persist.service.bdroid." },
  { "dhcp", "dhcp." },
}

on("early-init", function()
  for _, row in ipairs(prefixes) do
    for i = 2, #row do
      allow_prop(row[i], row[1])
      allow_prop("ro." .. row[i], row[1]) -- Android removed "ro." before it checked a name
    end
  end
  allow_ctl("*", "system")
  allow_ctl("dumpstate", "shell", ":log")
  allow_ctl("ril-daemon", "radio", ":radio")
end)
