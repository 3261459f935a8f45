package script_test

import (
	"regexp"
	"slices"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

// Each example is a whole script, and must log just what its "-->" comments say.
func TestReferenceExamples(t *testing.T) {
	examples := regexp.MustCompile("(?s)```lua\n(.*?)```").FindAllStringSubmatch(read(t, moduleRoot+"docs/lua.md"), -1)
	if len(examples) == 0 {
		t.Fatal("the reference has no examples")
	}
	for _, example := range examples {
		var want []string
		for _, comment := range regexp.MustCompile(`--> (.*)`).FindAllStringSubmatch(example[1], -1) {
			want = append(want, comment[1])
		}
		r := boot(t, example[1])
		failed := slices.ContainsFunc(r.Events, func(e report.Event) bool { return e.Level <= report.Error })
		if got, found := r.said(), r.Engine.Scripts.Check(); !slices.Equal(got, want) || len(found) > 0 || failed {
			t.Errorf("%s\nlogs %q\nwant %q\nfindings %v, errors %v", example[1], got, want, found, failed)
		}
	}
}
