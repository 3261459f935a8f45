on("hold", function() sleep(100) end)
on("more", function() end)
