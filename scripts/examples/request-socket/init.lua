-- A socket on which programs ask for the device's mode, and root changes it. A request and its answer are one line:
--
--   get          ok normal
--   set quiet    ok quiet

local net = require "net"

local SOCKET, PROPERTY = "/run/mode.sock", "sys.device.mode"
local MODES = { normal = true, quiet = true }

local function reply_to(request, client)
  local mode = request:match("^set (%w+)$")
  if mode then
    if client.uid ~= 0 then return "error only root may set the mode" end
    if not MODES[mode] then return "error there is no such mode" end
    setprop(PROPERTY, mode)
  elseif request ~= "get" then
    return "error the requests are get and set MODE"
  end
  return "ok " .. getprop(PROPERTY, "normal")
end

-- Each client has a task of its own, and is closed when the function returns.
net.listen(SOCKET, { mode = 0666, timeout = 5 }, function(client)
  local request = client:receive()
  if request then client:send(reply_to(request, client) .. "\n") end
end)
