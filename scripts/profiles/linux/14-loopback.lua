-- Brings the loopback interface up. The kernel then gives it 127.0.0.1 and ::1.
on("init", function()
  -- A container's runtime has mostly done it, and may not allow it. The lowest bit means "up".
  local flags = tonumber(fs.read("/sys/class/net/lo/flags") or "") or 0
  if flags % 2 == 0 or not in_container() then
    ifup("lo")
  end
end)
