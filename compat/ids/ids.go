// Package ids turns the names of users and groups into numbers, from passwd
// and group files and from the ids that Android has built in.
package ids

import (
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/compat/internal/findings"
	"github.com/moonrise-init/moonrise/compat/source"
)

// DB resolves names. The zero value knows Android's fixed ids, oem_N, the
// names of apps such as u0_a12, and numbers.
type DB struct {
	users, groups map[string]uint32
}

// AddPasswd adds the users of a passwd file, and skips malformed lines. The
// first to be added under a name wins, also over Android's fixed ids.
func (db *DB) AddPasswd(data []byte) { db.users = addFile(db.users, data) }

// AddGroup is AddPasswd for a group file.
func (db *DB) AddGroup(data []byte) { db.groups = addFile(db.groups, data) }

// addFile serves both files, since both start "name:password:id".
func addFile(known map[string]uint32, data []byte) map[string]uint32 {
	if known == nil {
		known = map[string]uint32{}
	}
	text, _ := source.Decode("", data)
	for _, line := range findings.Lines(text) {
		fields := strings.SplitN(line, ":", 4)
		if len(fields) < 3 || fields[0] == "" || line[0] == '+' || line[0] == '-' { // + and - are NIS rules
			continue
		}
		id, ok := parseID(fields[2], 10, maxID)
		if _, taken := known[fields[0]]; ok && !taken {
			known[strings.Clone(fields[0])] = id
		}
	}
	return known
}

// User returns the uid that name stands for. It is never 4294967295, which
// system calls take as "leave unchanged".
func (db *DB) User(name string) (uid uint32, ok bool) {
	if id, ok := db.users[name]; ok {
		return id, true
	}
	return builtIn(name, false)
}

// Group is User for groups.
func (db *DB) Group(name string) (gid uint32, ok bool) {
	if id, ok := db.groups[name]; ok {
		return id, true
	}
	return builtIn(name, true)
}

// ListedGroup returns the gid that a group file gives to name, or else 0. Android's ids do not count.
func (db *DB) ListedGroup(name string) uint32 { return db.groups[name] }

// Names returns the names of all listed users and groups, sorted, for suggestions.
func (db *DB) Names() []string {
	names := slices.AppendSeq(slices.Collect(maps.Keys(db.users)), maps.Keys(db.groups))
	for _, f := range fixed {
		names = append(names, f.name)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

const (
	maxID   = math.MaxUint32 - 1
	perUser = 100000 // each of Android's human users owns this many ids
	perKind = 10000  // of which each kind of app id has this many
)

func parseID(text string, base int, limit uint32) (uint32, bool) {
	n, err := strconv.ParseUint(text, base, 32)
	if err != nil || n > uint64(limit) {
		return 0, false
	}
	return uint32(n), true
}

func builtIn(name string, group bool) (uint32, bool) {
	if id, ok := fixedByName(name); ok {
		return id, true
	}
	switch owner, rest, found := strings.Cut(name, "_"); {
	case found && owner == "oem":
		return oemID(rest)
	case found && owner == "all" && group:
		return appID(rest, "a", "", 50000)
	case found && strings.HasPrefix(owner, "u"):
		user, isUser := parseID(owner[1:], 10, 1000)
		if id, ok := idWithinUser(rest, group); ok && isUser {
			return user*perUser + id, true
		}
		return 0, false
	case strings.HasPrefix(name, "0x"): // Android reads numbers as C does
		return parseID(name[2:], 16, maxID)
	case strings.HasPrefix(name, "0"):
		return parseID(name, 8, maxID)
	}
	return parseID(name, 10, maxID)
}

func fixedByName(name string) (uint32, bool) {
	for _, f := range fixed {
		if f.name == name {
			return f.id, true
		}
	}
	return 0, false
}

// oemID takes the wide range that devices from before Android 10 may use.
// Android 7 counted from 5000, and its small numbers mean nothing else.
func oemID(text string) (uint32, bool) {
	switch n, ok := parseID(text, 10, 9996); {
	case ok && n < 1000:
		return 5000 + n, true
	case ok && n >= 2900 && !slices.ContainsFunc(fixed, func(f fixedID) bool { return f.id == n }):
		return n, true
	}
	return 0, false
}

func idWithinUser(name string, group bool) (uint32, bool) {
	for _, kind := range []struct {
		prefix, suffix string
		first          uint32
	}{{"a", "", 10000}, {"a", "_cache", 20000}, {"a", "_ext", 30000}, {"a", "_ext_cache", 40000}, {"i", "", 90000}} {
		if id, ok := appID(name, kind.prefix, kind.suffix, kind.first); ok && (group || kind.suffix == "") {
			return id, true
		}
	}
	// No spelling but "root" and 0 itself gives root.
	id, ok := fixedByName(name)
	return id, ok && id != 0
}

func appID(name, prefix, suffix string, first uint32) (uint32, bool) {
	name, hasPrefix := strings.CutPrefix(name, prefix)
	name, hasSuffix := strings.CutSuffix(name, suffix)
	if n, ok := parseID(name, 10, perKind-1); ok && hasPrefix && hasSuffix {
		return first + n, true
	}
	return 0, false
}
