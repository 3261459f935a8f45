//go:build linux

// Bench measures Moonrise beside BusyBox init, runit and s6, each as PID 1 of
// the same kind of sandbox, in interleaved rounds. Run it as `just bench`; it
// needs Debian's apt-get and a C compiler, and installs nothing. It also
// boots a Debian disk under Moonrise and systemd, which needs QEMU.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"regexp"
	"slices"
	"strconv"
	"text/tabwriter"

	"github.com/moonrise-init/moonrise/init/internal/desktop/sandbox"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// bench is one run of the measures.
type bench struct {
	kit
	rounds int
	boots  int
	icount bool
	corpus string
	out    *tabwriter.Writer
}

func main() {
	sandbox.Enter()
	log.SetFlags(0)
	if len(os.Args) == 3 && os.Args[1] == "echo" {
		log.Fatal(serveEcho(os.Args[2]))
	}
	if len(os.Args) == 3 && os.Args[1] == "client" {
		rounds, _ := strconv.Atoi(os.Args[2])
		if err := measureClient(rounds); err != nil {
			log.Fatal(err)
		}
		return
	}
	b := &bench{out: tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)}
	flag.IntVar(&b.rounds, "rounds", 15, "how many times each thing is measured")
	flag.IntVar(&b.boots, "boots", 3, "how many times Debian boots under each init")
	flag.BoolVar(&b.icount, "icount", false, "let the clock of Debian's machine count instructions, for a busy host")
	flag.StringVar(&b.corpus, "android", testenv.CorpusPath("corpus/aosp-15"), "an Android 15 `root` to dry-run")
	binary := flag.String("binary", "bin/moonrise", "the moonrise `binary` to measure")
	only := flag.String("only", ".", "run the measures whose names match this `pattern`")
	flag.Parse()
	if err := b.run(*binary, regexp.MustCompile(*only)); err != nil {
		log.Fatal(err)
	}
}

func (b *bench) run(binary string, only *regexp.Regexp) (err error) {
	b.kit, err = newKit(binary)
	if err != nil {
		return err
	}
	defer b.close()
	for _, m := range []struct {
		name    string
		measure func() error
	}{
		{"start", b.start}, {"restart", b.restart}, {"idle", b.idle}, {"size", b.size},
		{"properties", b.properties}, {"dispatch", b.dispatch}, {"dry-run", b.dryRun}, {"debian", b.debian},
	} {
		if !only.MatchString(m.name) {
			continue
		}
		fmt.Printf("\n== %s\n", m.name)
		if err := m.measure(); err != nil {
			return fmt.Errorf("%s: %w", m.name, err)
		}
		if err := b.out.Flush(); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) row(format string, args ...any) { _, _ = fmt.Fprintf(b.out, format+"\n", args...) }

// interleave runs each trial once a round, starting each round one further on,
// and returns their medians.
func interleave(rounds int, trials ...func() (float64, error)) ([]float64, error) {
	samples := make([][]float64, len(trials))
	for round := range rounds {
		for offset := range trials {
			i := (round + offset) % len(trials)
			sample, err := trials[i]()
			if err != nil {
				return nil, err
			}
			samples[i] = append(samples[i], sample)
		}
	}
	medians := make([]float64, len(trials))
	for i := range samples {
		medians[i] = median(samples[i])
	}
	return medians, nil
}

func median(samples []float64) float64 {
	slices.Sort(samples)
	return (samples[(len(samples)-1)/2] + samples[len(samples)/2]) / 2
}
