package luart_test

import (
	"flag"
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/internal/testenv"
	"github.com/moonrise-init/moonrise/luart"
	"github.com/moonrise-init/moonrise/luart/internal/random"
)

var (
	programs  = flag.Int("programs", 100, "how many random programs to compare with lua5.1")
	firstSeed = flag.Uint64("seed", 0, "the seed of the first of them")
)

const (
	chunkFile = "t.lua"
	separator = "\n=====\n"
)

// reference returns what lua5.1 prints for each program, with any error as a last line.
func reference(t *testing.T, sources []string) []string {
	t.Helper()
	lua, err := exec.LookPath("lua5.1")
	if err != nil {
		testenv.Skip(t, "lua5.1 is not installed, so there is nothing to compare with")
	}
	driver := fmt.Sprintf(`for source in io.read("*a"):gmatch("(.-)"..%[1]q) do
		local chunk, err = loadstring(source, "=%[2]s")
		if chunk then _, err = pcall(chunk) end
		if not chunk or not _ then print("error: " .. tostring(err)) end
		io.write(%[1]q)
	end`, separator, chunkFile)
	cmd := exec.CommandContext(t.Context(), lua, "-e", driver)
	cmd.Stdin = strings.NewReader(strings.Join(sources, separator) + separator)
	out, err := cmd.Output()
	outputs := strings.Split(string(out), separator)
	if err != nil || len(outputs) != len(sources)+1 {
		t.Fatalf("lua5.1 ran %d of %d programs: %v", len(outputs)-1, len(sources), err)
	}
	for i := range outputs {
		outputs[i] = strings.TrimSuffix(outputs[i], "\n")
	}
	return outputs
}

// evaluate returns the same for luart.
func evaluate(t testing.TB, source string) string {
	w := newWorld(t, luart.Config{Deterministic: true, RunBudget: 10 * time.Second})
	defer w.runtime.Close()
	w.onLog = func() { w.now += time.Second } // slow enough that no line is dropped
	if _, err := w.runtime.Load(chunkFile, source); err != nil {
		w.logs = append(w.logs, "error: "+err.Error())
	}
	return w.output()
}

func TestRandomProgramsAgreeWithLua51(t *testing.T) {
	const batch = 100
	lines, failures := 0, 0
	for done := 0; done < *programs; done += batch {
		first := *firstSeed + uint64(done)
		sources := make([]string, min(batch, *programs-done))
		for i := range sources {
			sources[i] = random.Program(first + uint64(i))
		}
		for i, want := range reference(t, sources)[:len(sources)] {
			if strings.HasPrefix(want, "error: ") {
				t.Fatalf("seed %d is not a valid program: %s", first+uint64(i), want)
			}
			lines += strings.Count(want, "\n") + 1
			if got := evaluate(t, sources[i]); got != want {
				t.Errorf("seed %d differs (replay with -seed %[1]d -programs 1): %s", first+uint64(i), firstDifference(got, want))
				if *programs == 1 {
					t.Log(sources[i])
				}
				if failures++; failures == 10 {
					t.FailNow()
				}
			}
		}
	}
	t.Logf("compared %d programs, which printed %d lines", *programs, lines)
}

func firstDifference(got, want string) string {
	gotLines, wantLines := strings.Split(got+"\n(end)", "\n"), strings.Split(want+"\n(end)", "\n")
	i := 0
	for i < min(len(gotLines), len(wantLines))-1 && gotLines[i] == wantLines[i] {
		i++
	}
	return fmt.Sprintf("line %d is\n%s\nbut lua5.1 prints\n%s", i+1, gotLines[i], wantLines[i])
}

func answers(t testing.TB) (sources, outputs []string) {
	for _, line := range dataLines(t, "answers.txt") {
		if output, ok := strings.CutPrefix(line, "--> "); ok {
			outputs[len(outputs)-1] = strings.TrimPrefix(outputs[len(outputs)-1]+"\n"+output, "\n")
		} else {
			sources, outputs = append(sources, line), append(outputs, "")
		}
	}
	return sources, outputs
}

func TestKnownAnswers(t *testing.T) {
	sources, want := answers(t)
	for i, source := range sources {
		if got := evaluate(t, source); got != want[i] {
			t.Errorf("%s\n got %s\nwant %s", source, got, want[i])
		}
	}
}

func TestKnownAnswersAreThoseOfLua51(t *testing.T) {
	sources, want := answers(t)
	for i, got := range reference(t, sources)[:len(sources)] {
		if got != want[i] {
			t.Errorf("%s\n got %s\nwant %s", sources[i], got, want[i])
		}
	}
}

// FuzzLoad looks for a source that breaks the compiler or the VM, instead of giving an error of its own.
func FuzzLoad(f *testing.F) {
	sources, _ := answers(f)
	for _, source := range sources {
		f.Add(source)
	}
	f.Fuzz(func(t *testing.T, source string) {
		w := newWorld(t, luart.Config{Deterministic: true, RunBudget: 5 * time.Millisecond, MemoryBudget: 1 << 20})
		script, err := w.runtime.Load(chunkFile, source)
		if err == nil {
			w.runtime.Check(script)
		} else if strings.Contains(err.Error(), "internal error") && !strings.Contains(source, "internal") {
			t.Error(err)
		}
	})
}
