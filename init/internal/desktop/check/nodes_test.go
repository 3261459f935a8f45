package check_test

import (
	"io/fs"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/desktop/check"
)

func TestARootWithoutItsFirstNodesIsNamed(t *testing.T) {
	for files, named := range map[string]bool{
		"":                      false,
		"sbin/init":             true,
		"init":                  true,
		"dev/":                  true,
		"sbin/init dev/null":    false,
		"sbin/init dev/console": false,
	} {
		root := fstest.MapFS{"init.rc": {Data: []byte("on boot\n    setprop a 1\n")}}
		for name := range strings.FieldsSeq(files) {
			if folder, ok := strings.CutSuffix(name, "/"); ok {
				root[folder] = &fstest.MapFile{Mode: fs.ModeDir}
			} else {
				root[name] = &fstest.MapFile{}
			}
		}
		found := text(check.Run(device(root), true))
		if strings.Contains(found, "/dev: warning: the root has neither /dev/console nor /dev/null") != named {
			t.Errorf("a root with %q gives %q", files, found)
		}
	}
}
