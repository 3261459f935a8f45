package agree

import (
	"slices"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
)

// CheckParallel is Check for a whole boot whose services become ready in no fixed order. The commands must
// be the same and in order, and so must the states of each service. Lines that hold ignore are left out.
func CheckParallel(t *testing.T, root string, log *rig.Log, ignore string) {
	t.Helper()
	want := dryRun(t, root, "boot()\nsleep(60)\n")
	var got trace
	rig.Poll(func() bool {
		got = read(log.String(), ignore)
		return len(got.commands) >= len(want.commands) && len(got.states) >= len(want.states)
	})
	byService := func(a, b string) int { return strings.Compare(strings.Fields(a)[0], strings.Fields(b)[0]) }
	slices.SortStableFunc(want.states, byService)
	slices.SortStableFunc(got.states, byService)
	if len(want.commands) == 0 || !slices.Equal(got.commands, want.commands) || !slices.Equal(got.states, want.states) {
		t.Errorf("the boots differ\ndry run:\n  %s\nreal:\n  %s",
			strings.Join(slices.Concat(want.commands, want.states), "\n  "),
			strings.Join(slices.Concat(got.commands, got.states), "\n  "))
		return
	}
	t.Logf("%d commands and %d states agree", len(want.commands), len(want.states))
}
