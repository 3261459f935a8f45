package unit

import (
	"fmt"
	"slices"
	"strings"
)

// maxEnvironment is as much as Linux passes to a program, by default.
const maxEnvironment = 2 << 20

// SetEnv returns env with a variable set, in its old place if it has one.
func SetEnv(env []string, name, value string) ([]string, error) {
	if name == "" || strings.ContainsAny(name, "=\x00") {
		before, _, _ := strings.Cut(name, "=") // what follows may be a secret
		return env, fmt.Errorf(`cannot set the variable %.80q: its name is empty, or has "=" or a NUL byte`, before)
	}
	if strings.Contains(value, "\x00") {
		return env, fmt.Errorf("cannot set the variable %.80q: its value contains a NUL byte", name)
	}
	size := len(name) + len(value)
	for _, entry := range env {
		if old, _, _ := strings.Cut(entry, "="); old != name {
			size += len(entry)
		}
	}
	if size > maxEnvironment {
		return env, fmt.Errorf("cannot set the variable %.80q: the environment would pass the limit of 2 MiB", name)
	}
	return Override(env, name+"="+value), nil
}

// Override returns env with a NAME=VALUE entry in place of any of that name.
func Override(env []string, entry string) []string {
	prefix := entry[:strings.IndexByte(entry, '=')+1]
	if i := slices.IndexFunc(env, func(e string) bool { return strings.HasPrefix(e, prefix) }); i >= 0 {
		env[i] = entry
		return env
	}
	return append(env, entry)
}
