local SOCKET = "/run/mode.sock"

supply("/run/")

scenario("anyone may ask, and only root may set", function()
  expect_equal(ask(SOCKET, "get\n", { uid = 1000 }), "ok normal\n")
  expect_equal(ask(SOCKET, "set quiet\n", { uid = 1000 }), "error only root may set the mode\n")
  expect_equal(ask(SOCKET, "set loud\n"), "error there is no such mode\n")
  expect_equal(ask(SOCKET, "dance\n"), "error the requests are get and set MODE\n")
  expect_equal(ask(SOCKET, "set quiet\n"), "ok quiet\n")
  expect_prop("sys.device.mode", "quiet")
  expect_clean()
end)

scenario("silent clients cost only their own user, and only for a while", function()
  for _ = 1, 16 do ask(SOCKET, "", { uid = 1000, stay = true }) end
  expect_equal(ask(SOCKET, "get\n", { uid = 1000 }), "")
  expect_equal(ask(SOCKET, "get\n", { uid = 1001 }), "ok normal\n")
  sleep(6)
  expect_equal(ask(SOCKET, "get\n", { uid = 1000 }), "ok normal\n")
end)

scenario("it answers after a reload, and after its file was removed", function()
  reload()
  expect_equal(ask(SOCKET, "get\n"), "ok normal\n")
  remove(SOCKET)
  expect_equal(ask(SOCKET, "get\n"), "ok normal\n")
  expect_clean()
end)
