//go:build linux

package e2e

import (
	"os"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// fileScript checks itself, so the dry run and a real boot must give the same answers.
const fileScript = `
local function same(got, want) if got ~= want then error(tostring(got) .. " is not " .. tostring(want), 2) end end
local function fails(cause, ok, err) if ok or not err:find(cause, 1, true) then error(tostring(err), 2) end end
local function access(path) local s = fs.stat(path) return s.mode .. " " .. s.uid .. ":" .. s.gid end
on("boot", function()
  local d = "/tmp/d/"
  mkdir("/tmp") mkdir("/tmp/d") mkdir(d .. "sub") mkdir(d .. "mnt")
  assert(fs.write(d .. "a", "one"))
  same(access(d .. "a"), "600 0:0")
  assert(fs.write(d .. "a", "two", { mode = 04750, user = 1000, group = 2000 }))
  same(access(d .. "a"), "4750 1000:2000")
  assert(fs.write(d .. "a", "a\0c"))
  same(access(d .. "a"), "750 1000:2000")
  assert(fs.append(d .. "a", "def"))
  same(fs.read_at(d .. "a", 1, 3), "\0cd")
  same(fs.read_at(d .. "a", 4, 99), "ef")
  same(fs.read_at(d .. "a", 2^40, 1), "")
  same(fs.stat(d .. "a").size, 6)
  fails("is not a mode", fs.write(d .. "a", "", { mode = 0999 }))
  fails("unknown user", fs.write(d .. "a", "", { user = "nobody-here" }))
  fails("is a directory", fs.write(d .. "sub", ""))
  fails("is a directory", fs.write(d .. "new/", ""))
  fails("use the command write", fs.write("/proc/sys/none", ""))

  symlink("a", d .. "link")
  same(fs.readlink(d .. "link"), "a")
  same(fs.stat(d .. "link").type .. fs.stat(d .. "link", false).type .. fs.stat(d).type, "filelinkdirectory")
  fails("is a symbolic link", fs.write(d .. "link", ""))
  fails("not a symbolic link", fs.readlink(d .. "a"))

  mount("tmpfs", "none", d .. "mnt")
  fails("different filesystems", fs.rename(d .. "a", d .. "mnt/a"))
  fails("is a directory", fs.rename(d .. "a", d .. "sub"))
  fails("invalid argument", fs.rename(d .. "sub", d .. "sub/in"))
  assert(fs.rename(d .. "a", d .. "sub/b"))
  fails("not empty", fs.remove(d .. "sub"))
  assert(fs.remove(d .. "sub/b") and fs.remove(d .. "sub") and fs.remove(d .. "link"))
  fails("no such file", fs.remove(d .. "link"))

  -- A user's link to a folder of root's.
  mkdir("/tmp/home", 0755, 1000) symlink("/tmp/d", "/tmp/home/way") chown(1000, "/tmp/home/way")
  assert(not fs.write("/tmp/home/way/x", "") and not fs.append("/tmp/home/way/x", ""))
  -- A file that a user has put in a folder like /tmp.
  mkdir("/tmp/open", 01777)
  assert(fs.write("/tmp/open/key", "", { mode = 0666, user = 1000 }) and fs.write("/tmp/open/key", "secret"))
  same(access("/tmp/open/key"), "600 0:0")

  local done = 0
  for i = 1, 8 do
    task(function()
      for _ = 1, 5 do assert(fs.write(d .. "race", tostring(i):rep(20000))) end
      done = done + 1
      if done < 8 then return end
      local text = fs.read(d .. "race")
      same(text, text:sub(1, 1):rep(20000))
      same(table.concat(fs.list(d), " "), "mnt race")
      setprop("files", "done")
    end)
  end
end)
`

func TestScriptsChangeFilesAsTheDryRunSays(t *testing.T) {
	t.Parallel()
	simulated := dryrun.Run(dryrun.Options{Root: fstest.MapFS{"init.lua": {Data: []byte(fileScript)}}})
	if simulated.Engine.Props.Get("files") != "done" {
		t.Errorf("the dry run ended with %v", simulated.Events[max(len(simulated.Events)-8, 0):])
	}
	if os.Geteuid() != 0 {
		testenv.Skip(t, "files of other users need root")
	}
	ns.Boot(t, ns.Config{ManyIDs: true, Files: rig.Files{"init.lua": fileScript}}).WaitProp("files", "done")
}

const spawnScript = `
-- init.lua --
local drawn = math.random(1e9) .. " " .. require("hash").sha256(random_bytes(16))
on("boot", function() setprop("random", drawn) end)

on("talk", function()
  local cat = spawn { "/bin/cat", stdin = true }
  cat:write("hello\n")
  assert(cat:read() == "hello" and select(2, cat:read(0.01)) == "timeout")
  -- Nobody reads, so both pipes fill up.
  assert(select(2, cat:write(("x"):rep(1e6), 0.05)) == "timeout")
  cat:close_input()
  local line, cut = cat:read()
  assert(#line == 8192 and cut == "truncated" and not cat:read() and cat:wait() == 0)

  local count = 0
  for line in spawn { "/bin/sh", "-c", "seq 20000" }:lines() do
    count = count + 1
    assert(tonumber(line) == count)
  end
  assert(count == 20000)

  local both = spawn { "/bin/sh", "-c", "cat; echo $A >&2; sleep 1000 & exit 3", stdin = "in\n", stderr = "stdout",
    env = { A = "err" } }
  assert(both:wait() == 3 and both:read() == "in" and both:read() == "err" and not both:read())
  spawn { "/bin/sh", "-c", "echo complaint >&2" }:wait()
  local deaf = spawn { "/bin/sh", "-c", "exec <&-; echo closed; exec sleep 1000", stdin = true }
  assert(deaf:read() and select(2, deaf:write("x")) == "broken pipe" and deaf:kill() and deaf:wait() == 143)
  assert(not spawn { "/none" })
  assert(#fs.read_at("/dev/zero", 0, 16) == 16)
  setprop("talk", "done")
end)

on("property:flood=*", function(ev)
  local yes = spawn { "/bin/sh", "-c", "exec yes", stdin = true }
  yes:read()
  setprop("pid." .. ev.value, yes.pid)
end)
`

func TestSpawnTalksToRealPrograms(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: spawnScript})
	const pipes = "ls -l /proc/1/fd | grep -c pipe: || true"
	s.Must("moonrise", "trigger", "talk")
	s.WaitProp("talk", "done")
	if logs := s.Must("moonrise", "logs", "exec"); !strings.Contains(logs, "complaint") {
		t.Errorf("the standard error is not in the log: %q", logs)
	}
	first := strings.Fields(s.Prop("random"))
	before := s.Sh(pipes)
	for _, end := range []string{"reload", "reexec"} {
		s.Must("setprop", "flood", end)
		rig.Eventually(t, "yes waits on its full pipe", func() bool {
			pid := s.Prop("pid." + end)
			return pid != "" && strings.Contains(s.Sh("cat /proc/"+pid+"/stat"), "(yes) S")
		})
		if status := s.Must("moonrise", "status"); !strings.Contains(status, "spawn /bin/sh") {
			t.Errorf("status does not list the program:\n%s", status)
		}
		s.Must("moonrise", end)
		rig.Eventually(t, "the "+end+" ends it, and closes its pipes", func() bool {
			return !s.Exists("/proc/"+s.Prop("pid."+end)) && s.Sh(pipes) == before
		})
		s.Must("setprop", "random", "")
	}
	s.Must("moonrise", "trigger", "boot")
	rig.Eventually(t, "the new init draws numbers", func() bool { return s.Prop("random") != "" })
	if second := strings.Fields(s.Prop("random")); first[0] == second[0] || first[1] == second[1] {
		t.Errorf("two starts drew %q and %q", first, second)
	}
}
