-- Each scenario supplies the code that it tests.
require "subject"
on("never", function() end)
