-- FIXME: "stray" is outside any section; put it under an "on" or "service" line
-- stray line
on("boot", function()
  -- FIXME: mkdir takes 1 to 6 arguments, not 0; usage: mkdir PATH [MODE] [USER] [GROUP] [OPTION] [OPTION]
  -- mkdir
  -- FIXME: chmod: cannot use "999" as a mode: write an octal number up to 07777, such as 0644
  -- chmod 999 /a   # too much
  rc("led", "green")
  write("/a", "1")
end)
-- FIXME: unknown section keyword "ob", so its section is skipped; did you mean "on"?
-- ob boot
-- write /b 2
-- FIXME: cannot read the trigger: found "b" where only "&&" can join its parts
-- on a b
-- write /c 3
-- FIXME: service unsafe could never start, so it is left out: its user option at wrong.rc:12 is wrong
-- service unsafe /bin/unsafe
-- FIXME: user takes 1 argument, not 2; usage: user USER
-- user a b
service "fine" {
  command = { "/bin/fine" },
  stop_timeout = 0,
  -- FIXME: unknown service option "clas"; did you mean "class"?
  -- clas main
  -- FIXME: oneshot takes no arguments, not 1; usage: oneshot
  -- oneshot please
}
