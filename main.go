// Moonrise is an init for Linux appliances. It boots Android init.rc files and
// Lua scripts as PID 1, and simulates the same boot on a desktop.
package main

import (
	"os"

	"github.com/moonrise-init/moonrise/init/cli"
)

func main() { os.Exit(cli.Main(os.Args)) }
