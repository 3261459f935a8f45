package testenv

import (
	"os"
	"path/filepath"
	"testing"
)

// verdict records how a test would have ended first.
type verdict struct {
	testing.TB
	outcome string
}

func (v *verdict) end(outcome string) {
	if v.outcome == "" {
		v.outcome = outcome
	}
}

func (v *verdict) Fatalf(string, ...any) { v.end("failed") }
func (v *verdict) Skipf(string, ...any)  { v.end("skipped") }

func TestAnAbsentCorpusSkipsOrFails(t *testing.T) {
	dir := t.TempDir()
	if err := os.Mkdir(filepath.Join(dir, "corpus"), 0o755); err != nil {
		t.Fatal(err)
	}
	t.Setenv("MOONRISE_CORPUS", dir)
	for _, c := range []struct{ name, requireAll, want string }{
		{"corpus", "1", ""},
		{"stock", "", "skipped"},
		{"stock", "1", "failed"},
	} {
		t.Setenv("MOONRISE_REQUIRE_ALL", c.requireAll)
		v := &verdict{TB: t}
		if path := Corpus(v, c.name); path != filepath.Join(dir, c.name) || v.outcome != c.want {
			t.Errorf("%+v gives %s, and the outcome %q", c, path, v.outcome)
		}
	}
}
