local CONFIG = "/data/httpd.conf"

local function config(index, allowed)
  return "# Made from persist.web.*\nI:" .. index .. "\nA:127.0.0.1\n" .. (allowed or "") .. "D:*\n"
end

scenario("the file is there before the server starts", function()
  boot()
  expect_before("fs.write " .. CONFIG, "service web running")
  expect_file(CONFIG, config("index.html"))
  expect_equal(fs.stat(CONFIG).mode, 0644)
  expect_no("reload web")
  expect_clean()
end)

scenario("a change is written and reloaded, and no change is not", function()
  boot()
  forget()
  setprop("persist.web.index", "status.html")
  setprop("persist.web.allow.office", "10.1.0.0/16")
  trigger("web-changed")
  trigger("web-changed")
  expect_file(CONFIG, config("status.html", "A:10.1.0.0/16\n"))
  expect_count("fs.write", 2)
  expect_count("reload web", 2)
  expect_no("service web stopping")
end)

scenario("a value cannot add a line", function()
  boot()
  setprop("persist.web.index", "a\nA:*")
  expect("log: ignoring persist.web.index")
  expect_file(CONFIG, config("index.html"))
end)

scenario("a full disk leaves the old file, and the server alone", function()
  boot()
  fail("write", CONFIG, { error = "ENOSPC" })
  setprop("persist.web.index", "status.html")
  expect("error: fs.write " .. CONFIG .. ": no space left on device")
  expect_file(CONFIG, config("index.html"))
  expect_no("reload web")
end)
