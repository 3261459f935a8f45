package unit_test

import (
	"strings"
	"testing"
)

func TestWrongSetupIsAnErrorAndWrongConfinementStopsTheService(t *testing.T) {
	for _, c := range []struct {
		option, want string
		broken       bool
	}{
		{"umask 1022", "not a umask", true},
		{"directory srv", "not an absolute path", false},
		{"env_file -default/a", "not an absolute path", false},
		{"runtime_dir ../etc", "not a name inside /run", false},
		{"runtime_dir /run/sshd", "write runtime_dir sshd", false},
		{"hidden /", "would hide its own program", true},
		{`read_only = { "/usr", "etc" }`, "not an absolute path", true},
		{"private_tmp yes", "one of: on, off", true},
	} {
		spec, findings := load(c.option)
		named := strings.HasPrefix(findings, "/init.") && strings.Contains(findings, c.want)
		if !named || (spec.Broken != nil) != c.broken {
			t.Errorf("%s: broken is %v, and the findings are\n%s", c.option, spec.Broken, findings)
		}
	}
}
