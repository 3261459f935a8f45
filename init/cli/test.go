//go:build !board

package cli

import (
	"fmt"
	"time"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/desktop/scenario"
)

func testCommand(flags *pflag.FlagSet) runFunc {
	device := addDeviceFlags(flags)
	match := flags.String("run", "", "run only the scenarios whose names contain this `text`")
	junitFile := flags.String("junit", "", "write the results to a `file` as JUnit XML")
	asJSON := jsonFlag(flags)
	return func(c *call) error {
		files, err := scenarioFiles(c.args)
		if err != nil {
			return usageError{err}
		}
		if _, err := device.options(nil); err != nil {
			return err
		}
		t := tester{call: c, json: *asJSON, began: time.Now()}
		for _, file := range files {
			scenario.Run(file, scenario.Options{Device: device.device(nil), Match: *match}, t.report)
		}
		if t.passed+t.failed == 0 {
			return usagef("no scenario has %q in its name", *match)
		}
		t.summarise()
		if *junitFile != "" {
			if err := writeFile(*junitFile, t.junit.XML()); err != nil {
				return err
			}
		}
		if t.failed > 0 {
			return exitCode(exitFailure)
		}
		return nil
	}
}

func scenarioFiles(args []string) (files []string, err error) {
	if len(args) == 0 {
		args = []string{"."}
	}
	for _, arg := range args {
		found, err := scenario.Find(arg)
		if err != nil {
			return nil, err
		}
		if found == nil {
			return nil, fmt.Errorf("%s holds no scenario: name the files *%s, or put them in a folder named %s",
				arg, scenario.Suffix, scenario.Folder)
		}
		files = append(files, found...)
	}
	return files, nil
}

// tester reports scenarios as they end.
type tester struct {
	*call
	json           bool
	began          time.Time // of the scenario that is running
	passed, failed int
	coverage       scenario.Coverage
	junit          scenario.JUnit
}

// testLine is a line of `test --json`.
type testLine struct {
	Event   string `json:"event"` // pass, fail or unreached
	Name    string `json:"name,omitempty"`
	Trigger string `json:"trigger,omitempty"`
	File    string `json:"file"`
	Line    int    `json:"line,omitempty"`
	Message string `json:"message,omitempty"`
}

func (t *tester) report(r scenario.Result) bool {
	defer r.Close()
	t.coverage.Add(r)
	t.junit.Add(r, time.Since(t.began).Seconds())
	t.began = time.Now()
	line := testLine{Event: "pass", Name: r.Name, File: r.File}
	if f := r.Failure; f != nil {
		line.Event = "fail"
		line.Line = f.Pos.Line
		line.Message = f.Message
		t.failed++
	} else {
		t.passed++
	}
	if r.Warning != nil {
		t.errorf("%s\n", r.Warning)
	}
	style := t.style()
	switch {
	case t.json:
		return t.printJSON(line) == nil
	case r.Failure == nil:
		t.printf("%s    %s\n", style.Good("ok"), r.Title())
	default:
		t.printf("%s  %s\n", style.Bad("FAIL"), r.Title())
		t.printLines("      ", r.Explain())
	}
	return true
}

func (t *tester) summarise() {
	missed, total := t.coverage.Missed()
	if t.json {
		for _, a := range missed {
			line := testLine{Event: "unreached", Trigger: a.Trigger, File: a.Pos.File, Line: a.Pos.Line}
			_ = t.printJSON(line) // finish reports a write error
		}
		return
	}
	if missed != nil {
		t.printf("\nNo scenario reached:\n")
	}
	for _, a := range missed {
		t.printf("  %s\n", source.Printable(a.Pos.String()+": on "+a.Trigger))
	}
	t.printf("\n%d passed, %d failed; %d of %d actions reached\n", t.passed, t.failed, total-len(missed), total)
}
