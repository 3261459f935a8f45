package units

// This file has what adopt needs for the parts of a root that are not units.

import (
	"errors"
	"io/fs"
	"strings"
)

// Resolve returns a path with its links followed within the root, in the form that fs.FS takes.
func (r *Root) Resolve(name string) (string, error) { return r.resolve(name) }

// ReadFile returns a regular file's content, up to one byte past systemd.MaxFileSize.
func (r *Root) ReadFile(name string) ([]byte, error) {
	data, err := r.read(name)
	if errors.Is(err, ErrMasked) {
		return nil, nil
	}
	return data, err
}

// List returns the entries of a folder, sorted, or none if it is not there.
func (r *Root) List(folder string) []fs.DirEntry { return r.list(folder) }

// Quote returns a text as a Lua expression.
func Quote(text string) string { return quote(strings.ReplaceAll(text, "\x00", "")) }

// List returns texts as a Lua table.
func List(texts ...string) string {
	var items []string
	for _, text := range texts {
		items = append(items, Quote(text))
	}
	return table(items, 20)
}

// Comment returns a text as lines of a Lua comment.
func Comment(text string) string { return comment(text, "") }

// Block returns a Lua table with one item on each line.
func Block(items ...string) string { return block(items) }

// Handler returns the Lua that runs statements on an event.
func Handler(event string, statements ...string) string {
	return handler("on", event, strings.Join(statements, "\n"))
}

// WithInstances puts code in the place of the list of instances in a template's script.
// The code must declare the local `instances`.
func WithInstances(lua, code string) string {
	head, rest, found := strings.Cut(lua, "\n-- Name each instance in this list.\n")
	if !found {
		return lua
	}
	_, loop, _ := strings.Cut(rest, "\n\n")
	return head + "\n" + code + "\n" + loop
}
