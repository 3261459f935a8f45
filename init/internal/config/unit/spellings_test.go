package unit_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

// load reads one option, which is Lua if it has the form `name = value`.
func load(option string) (spec *unit.Spec, findings string) {
	file, text := "/init.rc", "service web /bin/web\n    "+option+"\n"
	if strings.Contains(option, " = ") {
		file, text = "/init.lua", `service "web" { command = "/bin/web", `+option+" }\n"
	}
	r := dryrun.New(dryrun.Options{})
	r.Sys.Supply(file, []byte(text))
	r.Engine.Start()
	r.Settle()
	for _, e := range r.Events {
		if e.Kind == report.Diagnostic {
			findings += e.Text() + "\n"
		}
	}
	if s, err := r.Engine.Services.Find("web"); err == nil {
		spec = s.Spec()
	}
	return spec, findings
}

func describe(s *unit.Spec) string {
	switch h := s.Health; {
	case h != nil && h.TCP.IsValid():
		return fmt.Sprint(h.Period, h.Timeout, h.Failures, h.TCP)
	case h != nil:
		return fmt.Sprint(h.Period, h.Timeout, h.Failures, h.Exec, h.Line.Words, h.Line.Func != nil)
	case s.Listen != nil:
		var all []string
		for _, l := range s.Listen {
			all = append(all, strings.TrimSpace(fmt.Sprintf("%d %s %o %s %s", l.Type, l.Address(), l.Mode, l.Name, l.User)))
		}
		return strings.Join(all, ", ")
	case s.BackoffMin > 0:
		return fmt.Sprint(s.BackoffMin, s.BackoffMax)
	case s.Cgroup != nil:
		return fmt.Sprint(s.Cgroup)
	case s.Memory != nil:
		return fmt.Sprint(s.Memory.Bytes)
	case s.Log.File != "" || s.Log.Size > 0:
		return fmt.Sprint(s.Log)
	}
	return fmt.Sprint(s.Ready)
}

func TestSpellingsThatWork(t *testing.T) {
	for want, spellings := range map[string][]string{
		"2s 5s 4 127.0.0.1:80": {
			"health period=2 failures=4 tcp 80", "health tcp 80 period=2s failures=4", "health tcp:localhost:80 interval=2 retries=4",
			`health = { tcp = 80, period = 2, failures = 4 }`, `health = { "tcp", "127.0.0.1:80", period = "2s", failures = 4 }`,
			`health = { port = 80, period = 2, failures = 4 }`,
		},
		"10s 500ms 3 [/bin/check -q a=b] [] false": {
			"health timeout=0.5 exec /bin/check -q a=b", "health exec /bin/check -q a=b timeout=500ms", "health /bin/check -q a=b timeout=0.5",
			`health = { exec = { "/bin/check", "-q", "a=b" }, timeout = 0.5 }`, `health = { command = { "/bin/check", "-q", "a=b" }, timeout = 0.5 }`,
			`health = { "/bin/check", "-q", "a=b", timeout = 0.5 }`,
		},
		"10s 5s 3 [/bin/check timeout=1 --] [] false": {"health exec -- /bin/check timeout=1 --", `health = { exec = { "/bin/check", "timeout=1", "--" } }`},
		"10s 5s 3 [/bin/check] [] false":              {`health = "/bin/check"`, `health = { exec = "/bin/check" }`},
		"10s 5s 3 [] [wait /x 1] false":               {"health call wait /x 1"},
		"1s 5s 3 [] [] true":                          {`health = { function() end, period = 1 }`, `health = { check = function() end, period = 1 }`},
		"10s 5s 3 [] [] true":                         {`health = function() end`},
		"1 0.0.0.0:80 666 web": {
			"listen tcp 80", "listen 80", "listen tcp:80", "listen *:80", "listen tcp://0.0.0.0:80", "listen :80",
			`listen = 80`, `listen = "tcp:80"`, `listen = { tcp = 80 }`, `listen = { "tcp", 80 }`, `listen = { port = 80 }`,
		},
		"1 0.0.0.0:53 666 web, 2 [::1]:53 666 web": {
			"listen tcp 53 udp [::1]:53", `listen = { "tcp:53", "udp:[::1]:53" }`, `listen = { { "tcp", 53 }, { "udp", "[::1]:53" } }`,
		},
		"1 0.0.0.0:80 666 web, 1 0.0.0.0:443 666 web": {`listen = { 80, 443 }`, `listen = { tcp = { 80, 443 } }`},
		"1 /run/w 660 api www": {
			"listen unix /run/w mode=0660 user=www name=api", "listen name=api mode=660 user=www /run/w", "listen unix:///run/w mode=0660 user=www name=api",
			`listen = { unix = "/run/w", mode = "0660", user = "www", name = "api" }`, `listen = { "/run/w", mode = 0660, user = "www", name = "api" }`,
		},
		"500ms 1m0s":                      {"backoff 0.5 60", "backoff 500ms 1m", `backoff = { 0.5, 60 }`, `backoff = { min = 0.5, max = "1m" }`},
		"[{cpu.max 50000 100000}]":        {"cgroup cpu.max 50000 100000", `cgroup cpu.max "50000 100000"`, `cgroup = { ["cpu.max"] = "50000 100000" }`},
		"[{memory.max 64M}]":              {"cgroup memory.max=64M", `cgroup = { "memory.max", "64M" }`, `cgroup = { { "memory.max", "64M" } }`},
		"67108864":                        {"memcg.limit_in_bytes 67108864", "memcg.limit_in_bytes 64M", `["memcg.limit_in_bytes"] = 64 * 2^20`},
		"{65536 false  0 0}":              {"log_size 64K", "log_size 64KiB", "log_size 65536"},
		"{0 false /data/w.log 2097152 5}": {"log_file /data/w.log 2M 5", `log_file = { "/data/w.log", "2MB", 5 }`},
		"{true 0   }":                     {"ready notify", `ready = "notify"`, `ready = { notify = true }`},
		"{false 5   }":                    {"ready fd:5", "ready fd 5", `ready = { fd = 5 }`, `ready = { "fd", 5 }`},
		"{false 0 /run/a=b  }":            {"ready path:/run/a=b", "ready path /run/a=b", `ready = { path = "/run/a=b" }`},
		"{false 0  a.b 1}":                {"ready property:a.b=1", `ready = { property = "a.b=1" }`},
	} {
		for _, option := range spellings {
			if spec, findings := load(option); findings != "" {
				t.Errorf("%s\n%s", option, findings)
			} else if got := describe(spec); got != want {
				t.Errorf("%s\ngot  %s\nwant %s", option, got, want)
			}
		}
	}
}

func TestMistakesShowTheRightSpelling(t *testing.T) {
	for option, want := range map[string]string{
		"health tcp 80 period 2":                 "period=10 timeout=5 failures=3",
		"health tcp 80 every=2":                  "period=SECONDS",
		"health period=0 tcp 80":                 "period: 0 is too short",
		"health period=2":                        "give tcp [HOST:]PORT",
		"health http://localhost/":               "exec /bin/wget",
		"health exec curl localhost":             "such as /bin/curl",
		"health tcp example.com:80":              "IPV4:PORT",
		"health call mkdri /x":                   `did you mean "mkdir"`,
		`health = { http = "http://localhost" }`: "exec /bin/wget",
		`health = "/bin/check -q"`:               `{ exec = { "/bin/program", "arg" } }`,
		`health = "tcp 80"`:                      "{ tcp = 8080 }",
		`health = { period = 1 }`:                "give a function",
		`health = { function() end, tcp = 80 }`:  "give a function",
		"listen tcp":                             "such as tcp 8080",
		"listen stream /run/w":                   "unix /run/web.sock",
		"listen unix /run/w 0660":                "absolute path",
		"listen unix @abstract":                  "absolute path",
		"listen /dev/socket/moonrise":            "init's own socket",
		"listen 80 80":                           "already listens",
		"listen 70000":                           "write tcp 8080",
		"backoff 1":                              "usage: backoff MIN MAX",
		"backoff 5 1":                            "the maximum 1 is below the minimum 5",
		`backoff = { first = 1, last = 5 }`:      "{ min = 1, max = 30 }",
		"cgroup memory.max":                      "cgroup memory.max 64M",
		"cgroup memroy.max 1M":                   `did you mean "memory"`,
		"cgroup memory.limit_in_bytes 1M":        "version 2 has memory.max",
		"cgroup cgroup.procs 1":                  "not a limit",
		`cgroup = { memory_max = "64M" }`:        `{ ["memory.max"] = "64M" }`,
		"log_size lots":                          "such as 4096, 64K or 2M",
		"log_size 1G":                            "from 256 to 67108864 bytes",
		"ready sd_notify":                        "notify, fd:N, path:/FILE or property:NAME=VALUE",
		"ready fd:1":                             "from 3 to 255",
		"needs db,cache":                         "a word of its own",
		`needs = "db cache"`:                     "an item of a list",
		"on_demand":                              "needs a listen option",
	} {
		if _, findings := load(option); !strings.Contains(findings, want) || !strings.HasPrefix(findings, "/init.") {
			t.Errorf("%s\ngot  %swant %s", option, findings, want)
		}
	}
}
