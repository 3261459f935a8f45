//go:build linux

// Probe is the one static test program that stands in for daemons, clients and
// faults inside the rigs, where it is /probe.
//
//	probe COMMAND [ARG...] [then COMMAND [ARG...]]...
//
// A command is a method of the probe type: "wait-file" is WaitFile. To add one,
// write such a method in the file of its group, or in a new file. Under any
// other name than probe, the program is a daemon that only sleeps.
package main

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/desktop/sandbox"
)

// probe's exported methods are the commands. Each is a func(args []string) error.
type probe struct{}

func main() {
	sandbox.Enter()
	args := os.Args[1:]
	if filepath.Base(os.Args[0]) != "probe" || len(args) == 0 {
		args = []string{"sleep"}
	}
	for len(args) > 0 {
		end := slices.Index(args, "then")
		// These take another program's whole command line.
		if end <= 0 || args[0] == "as" || args[0] == "exec" {
			end = len(args)
		}
		if err := dispatch(args[0], args[1:end]); err != nil {
			fmt.Fprintf(os.Stderr, "probe %s: %v\n", args[0], err)
			os.Exit(1)
		}
		args = args[min(end+1, len(args)):]
	}
}

func dispatch(name string, args []string) error {
	commands := reflect.ValueOf(probe{})
	for i := range commands.NumMethod() {
		if strings.EqualFold(commands.Type().Method(i).Name, strings.ReplaceAll(name, "-", "")) {
			return commands.Method(i).Interface().(func([]string) error)(args)
		}
	}
	return fmt.Errorf("no such command")
}

// number reads an argument. A wrong one is a mistake in a test, so it panics.
func number(arg string) int {
	n, err := strconv.Atoi(arg)
	if err != nil {
		panic(err)
	}
	return n
}
