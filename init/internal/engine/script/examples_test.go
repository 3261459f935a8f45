package script_test

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/desktop/scenario"
)

func TestExamplesPassTheirScenarios(t *testing.T) {
	examples, _ := filepath.Glob(moduleRoot + "scripts/examples/*/init.*")
	if len(examples) == 0 {
		t.Fatal("there are no examples")
	}
	for _, example := range examples {
		folder := filepath.Dir(example)
		t.Run(filepath.Base(folder), func(t *testing.T) {
			if filepath.Ext(example) == ".lua" {
				if found := boot(t, read(t, example)).Engine.Scripts.Check(); len(found) > 0 {
					t.Errorf("check finds %v", found)
				}
			}
			files, err := scenario.Find(folder)
			if err != nil || len(files) == 0 {
				t.Fatalf("it has no scenarios: %v", err)
			}
			var coverage scenario.Coverage
			for _, file := range files {
				scenario.Run(file, scenario.Options{}, func(r scenario.Result) bool {
					coverage.Add(r)
					if r.Failure != nil {
						t.Errorf("%s\n%s", r.Title(), strings.Join(r.Explain(), "\n"))
					}
					return true
				})
			}
			if missed, _ := coverage.Missed(); len(missed) > 0 {
				t.Errorf("no scenario reaches %v", missed)
			}
		})
	}
}
