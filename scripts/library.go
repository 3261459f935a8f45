package scripts

import (
	"embed"
	"io/fs"
)

//go:embed lib/*.lua
var libraryFiles embed.FS

// Library holds the shipped modules that require finds, each as NAME.lua.
var Library fs.FS = library{}

// library roots the embedded files at lib/ without work at start-up.
type library struct{}

func (library) Open(name string) (fs.File, error) {
	root, err := fs.Sub(libraryFiles, "lib")
	if err != nil {
		return nil, err
	}
	return root.Open(name)
}
