package units

import (
	"errors"
	"io/fs"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/systemd"
)

// folderKind is one of the settings that ask for a folder.
type folderKind struct{ key, parent string }

// folders returns the paths that a setting such as StateDirectory names, and their mode.
func (r *reader) folders(kind folderKind) (paths []string, mode string) {
	for _, s := range r.all(kind.key) {
		for _, word := range r.words(s) {
			name, link, _ := strings.Cut(word, ":")
			name = strings.TrimSuffix(name, "/")
			if !fs.ValidPath(name) || name == "." {
				r.c.invalid(s, errors.New("it must be a path inside "+kind.parent))
				continue
			}
			if link != "" {
				r.c.note(s, "the link after the colon is not made")
			}
			paths = append(paths, kind.parent+"/"+name)
		}
	}
	mode, _ = lastValid(r, func(value string) (string, error) {
		return value, checkOption("runtime_dir", []string{"name", value})
	}, kind.key+"Mode")
	if strings.TrimLeft(mode, "0") == "755" {
		mode = ""
	}
	return paths, mode
}

func runtimeFolders() folderKind { return folderKind{"RuntimeDirectory", "/run"} }

// ownFolders are those that belong to the service's user, and that it may always write.
func ownFolders() []folderKind {
	return []folderKind{
		runtimeFolders(),
		{"StateDirectory", "/var/lib"},
		{"CacheDirectory", "/var/cache"},
		{"LogsDirectory", "/var/log"},
	}
}

func allFolders() []folderKind {
	return append(ownFolders(), folderKind{"ConfigurationDirectory", "/etc"})
}

// keepsRuntimeFolders reports whether runtime_dir will not do: the folder has to outlast
// a run, or to belong to a user other than the one that the service starts as.
func (r *reader) keepsRuntimeFolders() bool {
	s, _ := r.last("RuntimeDirectoryPreserve")
	preserved, _ := systemd.Bool(s.Value)
	start := strings.TrimLeft(r.Value("ExecStart"), "@-:")
	startsAsRoot := strings.HasPrefix(start, "+") || strings.HasPrefix(start, "!")
	outlastsRun := r.serviceType() == "oneshot" && r.yes("RemainAfterExit")
	return preserved || s.Value == "restart" || outlastsRun || (startsAsRoot && r.user() != "")
}

// directories returns the commands that make the service's lasting folders.
func (c *conversion) directories() []program {
	r := c.unit
	var steps [][]string
	var owned []string
	for _, kind := range allFolders() {
		paths, mode := r.folders(kind)
		if len(paths) == 0 {
			continue
		}
		if kind == runtimeFolders() && !r.keepsRuntimeFolders() {
			continue
		}
		mkdir := []string{"mkdir", "-p"}
		if mode != "" {
			mkdir = append(mkdir, "-m", mode)
		}
		same := slices.IndexFunc(steps, func(step []string) bool {
			return slices.Equal(step[:min(len(mkdir), len(step))], mkdir) && step[len(mkdir)][0] == '/'
		})
		if same >= 0 {
			steps[same] = append(steps[same], paths...)
		} else {
			steps = append(steps, append(mkdir, paths...))
		}
		if kind.parent != "/etc" {
			owned = append(owned, paths...)
		}
	}
	group, _ := r.text("Group")
	if r.user() == "nobody" && r.yes("DynamicUser") {
		group = ""
	}
	if len(owned) > 0 && r.user()+group != "" {
		steps = append(steps, append([]string{"chown", r.user() + ":" + group}, owned...))
	}
	var commands []program
	for _, words := range steps {
		commands = append(commands, program{Command: systemd.Command{Words: words, Unconfined: true, Literal: true}})
	}
	return commands
}

func (c *conversion) runtimeDirectories() {
	if c.unit.keepsRuntimeFolders() {
		return
	}
	paths, mode := c.unit.folders(runtimeFolders())
	for _, folder := range paths {
		c.add("runtime_dir", append([]string{strings.TrimPrefix(folder, "/run/")}, strings.Fields(mode)...)...)
	}
}
