package setting

import (
	"cmp"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/cmdline"
	"github.com/moonrise-init/moonrise/compat/propfile"
	"github.com/moonrise-init/moonrise/compat/source"
)

// maxFindings is how many findings one file or command line gets, so that junk cannot flood the log.
const maxFindings = 100

// CheckKernel finds the mistakes among the options of a kernel command line or of bootconfig.
func CheckKernel(options []cmdline.Option) (found []source.Diagnostic) {
	for _, o := range options {
		for _, d := range check(source.Pos{}, KernelPrefix, o.Key, o.Value) {
			// The kernel hands some of its command line to init as arguments too.
			if len(found) < maxFindings && !slices.Contains(found, d) {
				found = append(found, d)
			}
		}
	}
	return found
}

// CheckFile finds the mistakes among the settings of a prop file.
func CheckFile(entries []propfile.Entry) (found []source.Diagnostic) {
	for _, e := range entries {
		if len(found) == maxFindings {
			break
		}
		found = append(found, CheckProperty(e.Pos, e.Name, e.Value)...)
	}
	return found
}

// CheckProperty returns a finding if a property is meant as a setting, and does not work as one.
func CheckProperty(pos source.Pos, name, value string) []source.Diagnostic {
	return check(pos, PropertyPrefix, name, value)
}

// check checks a key and its value, in a place where settings have the given prefix.
func check(pos source.Pos, prefix, key, value string) []source.Diagnostic {
	name, prefixed := strings.CutPrefix(key, prefix)
	if !prefixed {
		if meant := afterWrongPrefix(key); meant != "" {
			return one(source.Warningf(pos, "%.100q is not a setting; did you mean %q?", key, prefix+meant))
		}
		return nil
	}
	e := find(name)
	if e == nil {
		if meant := nearest(name); meant != "" {
			d := source.Errorf(pos, "unknown setting %.100q; did you mean %q?", key, prefix+meant)
			// A name such as log_server only begins like a setting, and may be the user's own.
			if source.Suggest(name, []string{meant}) == "" {
				d.Severity = source.Warning
			}
			return one(d)
		}
		// It may be meant for another release, which shares the bootloader or the file.
		return one(source.Warningf(pos, "unknown setting %.100q is ignored; docs/settings.md lists the settings", key))
	}
	if value == "" {
		return one(source.Warningf(pos, "%s has no value, so the default is used; write %[1]s=%s", key, e.Usage))
	}
	if err := e.check(value); err != nil {
		return one(source.Errorf(pos, "%s: %v, so %s", key, err, cmp.Or(e.IfBad, "the default is used")))
	}
	return nil
}

func one(d source.Diagnostic) []source.Diagnostic { return []source.Diagnostic{d} }

// nearest returns the setting that a name without its prefix was meant to be, or "".
func nearest(name string) string {
	last := name[strings.LastIndexByte(name, '.')+1:]
	names := make([]string, len(entries))
	for i, e := range entries {
		names[i] = strings.Replace(e.Name, placeholder, cmp.Or(last, placeholder), 1)
	}
	if near := source.Suggest(name, names); near != "" {
		return near
	}
	// A name may also be too short or too long, as in shutdown or watchdog_timeout.
	var shorter, longer string // the nearest in length of each kind
	for i, e := range entries {
		stem := strings.TrimSuffix(e.Name, "."+placeholder)
		if name == stem {
			return e.Name
		}
		if strings.HasPrefix(name, stem) && len(names[i]) > len(shorter) {
			shorter = names[i]
		}
		isStartOfIt := len(name) > 3 && strings.HasPrefix(stem, name)
		if isStartOfIt && (longer == "" || len(names[i]) < len(longer)) {
			longer = names[i]
		}
	}
	return cmp.Or(longer, shorter)
}

// afterWrongPrefix returns the setting that a key names after a prefix that is
// misspelt, or that belongs in another place. For any other key it returns "".
func afterWrongPrefix(key string) string {
	for _, prefix := range []string{"ro.boot.", "ro.", "androidboot.", "persist."} {
		key = strings.TrimPrefix(key, prefix)
	}
	end := strings.IndexAny(key, "._-")
	if end < 0 || source.Suggest(key[:end], []string{"moonrise"}) == "" {
		return ""
	}
	return nearest(key[end+1:])
}
