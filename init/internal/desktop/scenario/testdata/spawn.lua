-- The device of spawn_test.lua.
local modem

on("follow", function()
  modem = spawn { "/bin/modem", stdin = true, max_line = 8 }
  task(function()
    for line, cut in modem:lines() do
      log.info("line", line, cut)
      if line == "RING" then modem:write("ATA\n") end
    end
    log.info("ended", modem:wait(), modem:read())
  end)
end)

on("hang-up", function() modem:kill("INT") end)
on("close", function() modem:close() end)

on("impatient", function()
  local p = spawn { "/bin/modem", timeout = 10 }
  log.info("read", p:read(1))
  log.info("wait", p:wait(1))
  log.info("write", p:write("x"))
  log.info("code", p:wait())
end)

on("many", function()
  for i = 1, 100 do
    local p, err = spawn { "/bin/modem", i }
    if not p then return log.info("refused", i, err) end
    p:wait(0.01)
  end
  log.info("all ran")
end)

on("missing", function() log.info(spawn { "/bin/none" }) end)

on("save", function()
  mount("ext4", "/dev/sda1", "/data")
  log.info("saved", fs.write("/data/a", "x"))
  log.info("appended", fs.append("/data/a", "y"))
end)
