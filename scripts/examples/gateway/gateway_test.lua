-- Debian's package makes this user.
supply("/etc/passwd", "root:x:0:0::/root:/bin/sh\nmosquitto:x:104:107::/var/lib/mosquitto:/usr/sbin/nologin\n")
supply("/etc/group", "root:x:0:\nmosquitto:x:107:\n")

scenario("every daemon starts, and udev's rules are applied once udev is ready", function()
  program("udev", { ready = 3 })
  at(1)
  expect_state("coldplug", "waiting")
  sleep(10)
  expect_state("coldplug", "stopped")
  for name in ("udev rsyslog dbus cron chrony dhcpcd dnsmasq getty sshd nginx mosquitto"):gmatch("%S+") do
    expect_state(name, "running")
  end
  expect_clean()
end)

scenario("a daemon comes back after a crash", function()
  for _, name in ipairs { "sshd", "nginx", "mosquitto" } do
    crash(name)
    sleep(10)
    expect_state(name, "running")
  end
end)

scenario("rsyslog stops after the daemons that log to it", function()
  program("mosquitto", { stubborn = true })
  boot()
  setprop("sys.powerctl", "shutdown")
  sleep(30)
  expect_before("service mosquitto stopped", "service rsyslog stopping")
end)
