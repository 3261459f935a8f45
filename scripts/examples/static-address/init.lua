-- A static address on the wired link, and a fallback to a second link while the first has no carrier.
--
-- The watch is told of each link that is there when it starts, and of each that comes later. So this also works for
-- a USB adapter, and after a reload.

local net = require "net"

-- The first of these that has a carrier gets the default route.
local UPLINKS = {
  { link = "eth0", address = "192.168.1.10/24", gateway = "192.168.1.1" },
  { link = "eth1", address = "10.64.0.2/30", gateway = "10.64.0.1" },
}

local function choose_uplink()
  for _, uplink in ipairs(UPLINKS) do
    local link = net.links(uplink.link)[1]
    if link and link.running then
      net.add_address(link.name, uplink.address)
      net.add_route { to = "default", via = uplink.gateway, link = link.name }
      return link.name
    end
  end
  net.remove_route { to = "default" }
  return "none"
end

net.watch("links", function(link)
  for _, uplink in ipairs(UPLINKS) do
    if link.name == uplink.link then
      if link.change == "present" or link.change == "added" then
        net.add_address(link.name, uplink.address)
        net.set_link(link.name, { up = true })
      end
      local chosen = choose_uplink()
      if chosen ~= getprop("net.uplink") then
        log.info("the uplink is", chosen)
        setprop("net.uplink", chosen)
      end
    end
  end
end)
