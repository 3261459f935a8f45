package taskprofile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"path"
	"strconv"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Release is what the properties say of the Android in a root. A level is 0 if it is not known.
type Release struct {
	// API is the level of the system, and FirstAPI the one that the device was first sold with.
	API, FirstAPI int
}

// ReleaseOf reads the levels from the properties.
func ReleaseOf(property func(name string) string) (r Release) {
	r.API, _ = strconv.Atoi(property("ro.build.version.sdk"))
	r.FirstAPI, _ = strconv.Atoi(property("ro.product.first_api_level"))
	return r
}

// The API levels at which Android's behaviour changes.
const (
	android12 = 31
	android13 = 33
)

// layers lists the files of one kind. An entry in a later one replaces that of an earlier one.
func (r Release) layers(kind string) []string {
	files := []string{"/etc/" + kind + ".json", "/system/etc/" + kind + ".json"}
	if r.FirstAPI > 0 {
		overlay := "/etc/task_profiles/" + kind + "_" + strconv.Itoa(r.FirstAPI) + ".json"
		files = append(files, overlay, "/system"+overlay)
	}
	return append(files, "/vendor/etc/"+kind+".json")
}

// readLayers returns the files that exist and can be read, and an error for each that cannot.
func readLayers[T any](files system.FileReader, names []string) (documents []T, problems []error) {
	for _, name := range names {
		var document T
		data, err := files.ReadFile(name, source.MaxFileSize)
		if err == nil {
			err = decode(name, data, &document)
		} else {
			err = fmt.Errorf("cannot read %s: %w", name, err)
		}
		if err == nil {
			documents = append(documents, document)
		} else if !system.Missing(err) {
			problems = append(problems, err)
		}
	}
	return documents, problems
}

func decode[T any](name string, data []byte, document *T) error {
	text, _ := source.Decode(name, data)
	data = blankComments([]byte(text))
	err := json.Unmarshal(data, document)
	lineAt := func(offset int64) int { return 1 + bytes.Count(data[:min(int(offset), len(data))], []byte("\n")) }
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("%s:%d is not valid JSON, so the file is ignored: %w", name, lineAt(syntax.Offset), err)
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("%s:%d has a misplaced %s, so the file is ignored", name, lineAt(wrong.Offset), wrong.Value)
	}
	return err
}

// blankComments overwrites the comments that Android's JSON reader allows. It keeps the line ends.
func blankComments(text []byte) []byte {
	quoted := false
	for i := 0; i < len(text); i++ {
		closer := ""
		switch rest := text[i:]; {
		case quoted && rest[0] == '\\':
			i++
		case rest[0] == '"':
			quoted = !quoted
		case !quoted && bytes.HasPrefix(rest, []byte("//")):
			closer = "\n"
		case !quoted && bytes.HasPrefix(rest, []byte("/*")):
			closer = "*/"
		}
		if closer == "" {
			continue
		}
		_, after, _ := bytes.Cut(text[i+2:], []byte(closer))
		for j := i; j < len(text)-len(after); j++ {
			if text[j] != '\n' {
				text[j] = ' '
			}
		}
	}
	return text
}

// flag is a switch, which Android's files spell as true or as "true".
type flag bool

// UnmarshalJSON implements [json.Unmarshaler].
func (f *flag) UnmarshalJSON(data []byte) error {
	*f = string(bytes.Trim(data, `"`)) == "true"
	return nil
}

// hierarchy2 is Android's name for the whole of cgroup v2.
const hierarchy2 = "cgroup2"

// controller is an entry of cgroups.json.
type controller struct {
	Controller, Path, Mode, UID, GID string
	Optional, NeedsActivation        flag

	version uint32
}

type cgroupsFile struct {
	Cgroups  []controller
	Cgroups2 struct {
		Path, Mode, UID, GID string
		Optional             flag
		Controllers          []controller
	}
}

// readControllers merges the cgroups.json files. It returns the controllers by name.
func readControllers(files system.FileReader, release Release) (map[string]controller, []error) {
	documents, problems := readLayers[cgroupsFile](files, release.layers("cgroups"))
	controllers := map[string]controller{}
	for _, document := range documents {
		for _, c := range document.Cgroups {
			c.version = 1
			controllers[c.Controller] = c
		}
		v2 := document.Cgroups2
		if v2.Path != "" {
			controllers[hierarchy2] = controller{
				Controller: hierarchy2, Path: v2.Path, Mode: v2.Mode, UID: v2.UID, GID: v2.GID,
				Optional: v2.Optional, version: 2,
			}
		}
		for _, c := range v2.Controllers {
			c.version = 2
			c.Path = path.Join(controllers[hierarchy2].Path, c.Path)
			controllers[c.Controller] = c
		}
	}
	return controllers, problems
}
