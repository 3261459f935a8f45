// Package scripts holds what Moonrise ships in rc and Lua: the demo appliance,
// the Lua library, examples and editor stubs. Its Go code only embeds them.
package scripts

import (
	"embed"
	"io/fs"
)

//go:embed demo
var demoFiles embed.FS

// Demo is the root folder of the demo appliance, which `run` and `dry-run`
// boot when they are given no root.
var Demo fs.FS = demoRoot{}

// demoRoot defers fs.Sub to the first use, so that PID 1 does no work for it at start.
type demoRoot struct{}

func (demoRoot) Open(name string) (fs.File, error) {
	root, err := fs.Sub(demoFiles, "demo")
	if err != nil {
		return nil, err
	}
	return root.Open(name)
}
