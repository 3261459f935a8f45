local net = require "net"

-- do_lua runs a piece of a scenario's text as a handler, and logs what it returns.
builtin("do_lua", function(text)
  local function show(...)
    local words = {}
    for i = 1, select("#", ...) do
      local v = select(i, ...)
      words[i] = type(v) == "table" and json.encode(v) or tostring(v)
    end
    log.info("=", table.concat(words, " "))
  end
  show(select(2, pcall(assert(loadstring("local net = ...; " .. text, "=lua")), net)))
end)

net.listen("/late/echo.sock", { mode = 0660, group = 50 }, function(client)
  for line in function() return client:receive() end do client:send(client.uid .. " " .. line .. "\n") end
end)
