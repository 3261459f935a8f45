package luart

import (
	"fmt"
	"math"
	"strings"
	"time"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/spell"
	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

// syncCost is charged for a change that waits for the disk. An endless loop of them soon overruns.
const syncCost = 500 * time.Microsecond

// FileInspector is a Host that serves fs.stat, fs.readlink and fs.read_at.
type FileInspector interface {
	Stat(t Thread, path string, follow bool) (FileInfo, error)
	Readlink(t Thread, path string) (string, error)
	// ReadAt returns fewer bytes than count only at the end of the file.
	ReadAt(t Thread, path string, offset int64, count int) ([]byte, error)
}

// FileInfo is what fs.stat returns.
type FileInfo struct {
	Type        string // such as "file" or "directory"
	Size        int64
	Permissions uint32
	UID, GID    uint32
	Modified    int64 // seconds since 1970
}

// FileChanger is a Thread that serves fs.write, fs.append, fs.rename and fs.remove. It logs their failures.
type FileChanger interface {
	ChangeFile(pos Pos, change FileChange) error
}

// ChangeKind is the function that changes a file.
type ChangeKind string

// The kinds of change.
const (
	WriteChange  ChangeKind = "fs.write"
	AppendChange ChangeKind = "fs.append"
	RenameChange ChangeKind = "fs.rename"
	RemoveChange ChangeKind = "fs.remove"
)

// FileChange is one call of those functions.
type FileChange struct {
	Kind ChangeKind
	Path string
	// NewPath is for a rename, and Text for a write or an append.
	NewPath, Text string
	// Mode, User and Group are the options of a write, spelt as in a command. They are empty if not given.
	Mode, User, Group string
}

func fileFunctions() []vm.Entry {
	return []vm.Entry{
		vm.Export("stat", fsStat), vm.Export("readlink", fsReadlink), vm.Export("read_at", fsReadAt),
		vm.Export("write", fsChange(WriteChange)), vm.Export("append", fsChange(AppendChange)),
		vm.Export("rename", fsChange(RenameChange)), vm.Export("remove", fsChange(RemoveChange)),
	}
}

func checkPath(t *vm.Thread, arg int) string {
	path := t.CheckString(arg)
	switch {
	case path == "":
		t.ArgError(arg, "the path is empty")
	case len(path) > maxNameBytes:
		t.ArgError(arg, fmt.Sprintf("the path is too long; the limit is %d bytes", maxNameBytes))
	case strings.Contains(path, "\x00"):
		t.ArgError(arg, "the path must not have a NUL byte")
	}
	return path
}

// inspect is callHost for a method of FileInspector.
func inspect[T any](t *vm.Thread, path string, method func(FileInspector, Thread, string) (T, error)) (T, error) {
	inspector, ok := hostOf(t).(FileInspector)
	if !ok {
		t.Errorf("this host has no fs.stat, fs.readlink or fs.read_at")
	}
	call := func(_ Host, thread Thread, path string) (T, error) { return method(inspector, thread, path) }
	return callHost(t, call, path)
}

// fsStat is fs.stat(path [, follow]).
func fsStat(t *vm.Thread) int {
	path := checkPath(t, 1)
	follow := t.Arg(2) != lua.LFalse
	info, err := inspect(t, path, func(files FileInspector, thread Thread, path string) (FileInfo, error) {
		return files.Stat(thread, path, follow)
	})
	if err != nil {
		return failed(t, fmt.Errorf("cannot look at %s: %w", path, err))
	}
	// The mode has the digits that commands take: 0644 in a script is the number 644.
	mode := 0
	for shift := 9; shift >= 0; shift -= 3 {
		mode = 10*mode + int(info.Permissions>>shift&7)
	}
	push(t, &Table{Fields: map[string]Value{
		"type": String(info.Type), "size": Number(info.Size), "mode": Number(mode),
		"uid": Number(info.UID), "gid": Number(info.GID), "mtime": Number(info.Modified),
	}})
	return 1
}

func fsReadlink(t *vm.Thread) int {
	path := checkPath(t, 1)
	target, err := inspect(t, path, FileInspector.Readlink)
	if err != nil {
		return failed(t, fmt.Errorf("cannot read the link %s: %w", path, err))
	}
	return t.Return(t.NewString(target))
}

// checkCount returns a whole number from 0 to limit.
func checkCount(t *vm.Thread, arg int, what string, limit int64) int64 {
	n := t.CheckNumber(arg)
	if n != math.Trunc(n) || n < 0 || n > float64(limit) {
		t.ArgError(arg, fmt.Sprintf("the %s must be a whole number from 0 to %d", what, limit))
	}
	return int64(n)
}

// fsReadAt is fs.read_at(path, offset, count).
func fsReadAt(t *vm.Thread) int {
	path := checkPath(t, 1)
	offset := checkCount(t, 2, "offset", 1<<53)
	count := int(checkCount(t, 3, "count", largestMaxOutput))
	t.Hold(count)
	data, err := inspect(t, path, func(files FileInspector, thread Thread, path string) ([]byte, error) {
		return files.ReadAt(thread, path, offset, count)
	})
	t.Release(count)
	if err != nil {
		return failed(t, fmt.Errorf("cannot read %s: %w", path, err))
	}
	return t.Return(t.NewString(string(data)))
}

func fsChange(kind ChangeKind) vm.Function {
	return func(t *vm.Thread) int {
		changer, ok := requireHandler(t, string(kind)).thread.(FileChanger)
		if !ok {
			t.Errorf("cannot call %s here; only the scripts of a device can change files", kind)
		}
		change := FileChange{Kind: kind, Path: checkPath(t, 1)}
		switch kind {
		case WriteChange:
			change.Text = t.CheckString(2)
			change.takeOptions(t)
		case AppendChange:
			change.Text = t.CheckString(2)
		case RenameChange:
			change.NewPath = checkPath(t, 2)
		case RemoveChange:
		}
		t.Spend(syncCost + time.Duration(len(change.Text))*byteCost)
		t.Hold(len(change.Text)) // the engine's copy
		pos := currentPos(t)
		err := callEngine(t, func() error { return changer.ChangeFile(pos, change) })
		t.Release(len(change.Text))
		if err != nil {
			t.Spend(failureCost)
			return failed(t, err)
		}
		return t.Return(lua.LTrue)
	}
}

func (c *FileChange) takeOptions(t *vm.Thread) {
	if vm.IsNil(t.Arg(3)) {
		return
	}
	fields := map[string]*string{"mode": &c.Mode, "user": &c.User, "group": &c.Group}
	for key, value := range t.Pairs(t.CheckTable(3)) {
		name, _ := vm.ToString(key)
		field := fields[name]
		if field == nil {
			t.ArgError(3, fmt.Sprintf("unknown field %.64q%s", name, spell.Hint(name, sortedKeys(fields))))
		}
		word, err := toWord(value)
		if err != nil || word == "" || len(word) > maxNameBytes {
			t.ArgError(3, name+" must be a name or a number")
		}
		*field = word
	}
}
