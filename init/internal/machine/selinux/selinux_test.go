package selinux_test

import (
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/ipc/access"
	"github.com/moonrise-init/moonrise/init/internal/machine/selinux"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

func root(files map[string]string) fstest.MapFS {
	tree := fstest.MapFS{}
	for name, text := range files {
		tree[name] = &fstest.MapFile{Data: []byte(text)}
	}
	return tree
}

func TestFind(t *testing.T) {
	const config, policy = "etc/selinux/config", "/etc/selinux/mine/policy/policy."
	linux := func(text string) map[string]string {
		return map[string]string{config: text, policy[1:] + "9": "", policy[1:] + "33": ""}
	}
	android := map[string]string{"sepolicy": ""}
	for _, c := range []struct {
		files   map[string]string
		cmdline string
		want    selinux.Plan
	}{
		{nil, "enforcing=1", selinux.Plan{}},
		{map[string]string{"sepolicy/source.te": ""}, "", selinux.Plan{}},
		{android, "", selinux.Plan{File: "/sepolicy", Enforcing: true}},
		{android, "androidboot.selinux=permissive", selinux.Plan{File: "/sepolicy"}},
		{android, "androidboot.selinux=permisive", selinux.Plan{File: "/sepolicy", Enforcing: true}},
		{android, "selinux=0", selinux.Plan{}},
		{linux("\ufeffSELINUX = \"Permissive\" # for now\r\nSELINUXTYPE=mine\r\n"), "", selinux.Plan{File: policy + "33"}},
		{linux("SELINUX=permissive\nSELINUXTYPE=mine"), "enforcing=1", selinux.Plan{File: policy + "33", Enforcing: true}},
		{linux("SELINUX=disabled\nSELINUXTYPE=mine"), "", selinux.Plan{}},
		{map[string]string{config: "SELINUX=enforcing\nSELINUXTYPE=mine"}, "", selinux.Plan{File: policy + "N", Enforcing: true}},
	} {
		sys := sim.New(root(c.files))
		sys.Supply("/proc/cmdline", []byte(c.cmdline))
		if got := selinux.Find(sys); got != c.want {
			t.Errorf("%q with %q: got %+v, want %+v", c.files, c.cmdline, got, c.want)
		}
	}
}

// kernel enforces a policy that lets every client set what is labelled open.
func kernel(file, question string) (string, error) {
	switch {
	case file == "access" && strings.Contains(question, ":open "):
		return "1 ffffffff 0 ffffffff 1 0", nil
	case file == "access":
		return "0 ffffffff 0 ffffffff 1 0", nil
	case file == "context" && strings.Contains(question, "unknown"):
		return "", syscall.EINVAL
	}
	return "1", nil
}

// boot returns the dry run, and its errors and warnings.
func boot(files map[string]string, prepare func(*sim.System)) (r *dryrun.DryRun, said []string) {
	r = dryrun.New(dryrun.Options{Root: root(files)})
	r.Sys.Policy = kernel
	r.Sys.Context = "u:r:init"
	r.Sys.ClientContext = "u:r:client"
	prepare(r.Sys)
	r.Engine.Start()
	r.Settle()
	for _, e := range r.Events {
		if e.Message != "" && (e.Level == report.Error || e.Level == report.Warning) {
			said = append(said, e.Text())
		}
	}
	return r, said
}

func TestWithoutAPolicyNothingHappens(t *testing.T) {
	files := map[string]string{"file_contexts": "broken", "init.rc": `on early-init
		setcon u:r:other
		setenforce 1
		setsebool a 1
		restorecon_recursive /nowhere
		setprop selinux.reload_policy 1
		start web
		service web /web
		seclabel u:r:web`}
	for name, prepare := range map[string]func(*sim.System){
		"no SELinux":  func(s *sim.System) { s.Policy = nil },
		"none loaded": func(s *sim.System) { s.Context = "kernel" },
		"a container": func(s *sim.System) { s.InContainer = true },
	} {
		r, said := boot(files, prepare)
		if len(said)+len(r.Sys.Effects) > 0 || r.Sys.Running()[0].Label != "" {
			t.Errorf("%s: it said %q, did %q, and labelled web %q", name, said, r.Sys.Effects, r.Sys.Running()[0].Label)
		}
	}
}

func TestRestorecon(t *testing.T) {
	r, said := boot(map[string]string{
		"file_contexts": "/data(/.*)? u:o:data\n/data/keep <<none>>\n/data/a u:o:unknown", "vendor/etc/selinux/vendor_file_contexts": "/data/b -- u:o:vendor",
		"data/a": "", "data/b": "", "data/keep": "", "data/data/app": "", "data/misc_ce/0": "",
		"init.rc": "on init\nrestorecon --recursive --skip-ce /data\nsymlink /data /link\nrestorecon /link/misc_ce/0 /link/a\nrestorecon /data --recursive\nrestorecon /lost",
	}, func(*sim.System) {})
	var labelled []string
	for _, words := range r.Sys.Effects {
		labelled = append(labelled, words[1]+"="+strings.TrimPrefix(words[2], "u:o:"))
	}
	if got, want := strings.Join(labelled, " "), "/data=data /data/a=data /data/b=vendor /data/data=data /data/misc_ce=data /data/misc_ce/0=data"; got != want {
		t.Errorf("labelled %s, want %s", got, want)
	}
	if !slices.EqualFunc(said, []string{"must come before", "file_contexts:3: error: the policy has no context", "/lost: no such file"}, strings.Contains) {
		t.Errorf("it said %q", said)
	}
}

func TestMaySet(t *testing.T) {
	r, _ := boot(map[string]string{
		"init.rc": "on boot\nsetprop a 1",
		"property_contexts": `sys. u:o:open
			sys.secret u:o:closed
			sys.n u:o:open exact uint
			ctl. u:o:closed
			ctl.old u:o:open
			ctl.start$new u:o:open`,
	}, func(*sim.System) {})
	for set, refusal := range map[string]string{
		"sys.a 1": "", "sys.n 1": "", "sys.n -1": "type is uint", "sys.secret 1": "avc: denied", "other 1": "no rule for other",
		"ctl.stop old": "", "ctl.sigstop_on old": "avc: denied", "ctl.start new": "", "ctl.stop new": "property=ctl.stop$new",
	} {
		name, value, _ := strings.Cut(set, " ")
		if err := r.Engine.Access.Policy(access.Caller{}, name, value); (err == nil) != (refusal == "") || (err != nil && !strings.Contains(err.Error(), refusal)) {
			t.Errorf("%s: got %v, want %q", set, err, refusal)
		}
	}
}

func TestNothingRunsIfThePolicyCannotBeEnforced(t *testing.T) {
	r, said := boot(map[string]string{"sepolicy": "", "init.rc": "on early-init\nsetprop ran 1"}, func(s *sim.System) {
		s.Policy = func(string, string) (string, error) { return "0", nil }
		s.Fault = func(call, subject string) error {
			if call == "WriteFile" && strings.HasSuffix(subject, "/enforce") {
				return syscall.EACCES
			}
			return nil
		}
	})
	if !r.Failed() || r.Engine.Props.Get("ran") != "" || !strings.Contains(said[0], "cannot enforce") {
		t.Errorf("the boot went on, saying %q", said)
	}
}
