package fstab

import (
	"math"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/internal/findings"
	"github.com/moonrise-init/moonrise/internal/bytesize"
)

// Flags says how and when a line is mounted.
type Flags uint32

// The flags, in the order of flagNames.
const (
	Wait            Flags = 1 << iota // for the device to appear
	Check                             // the filesystem first; in an ordinary table, a pass above 0
	NoFail                            // a failure is no error
	NoAuto                            // not mounted with the rest
	Formattable                       // may be formatted if it is blank
	LateMount                         // left to mount_all --late
	FirstStage                        // mounted before the rc files are read
	RecoveryOnly                      // not mounted in a normal boot
	VoldManaged                       // removable storage, which is vold's to mount
	Logical                           // Source names a partition inside "super"
	SlotSelect                        // Source takes the suffix of the current A/B slot
	SlotSelectOther                   // Source takes the suffix of the other slot
)

var flagNames = []string{
	"wait", "check", "nofail", "noauto", "formattable", "latemount", "first_stage_mount",
	"recoveryonly", "voldmanaged", "logical", "slotselect", "slotselect_other",
}

// Has reports whether any of the given flags is set.
func (f Flags) Has(flags Flags) bool { return f&flags != 0 }

func flagNamed(name string) Flags {
	if i := slices.Index(flagNames, name); i >= 0 {
		return 1 << i
	}
	return 0
}

// valueFlags are read into fields of an Entry.
var valueFlags = []string{"length", "swapprio", "zramsize", "max_comp_streams"}

// otherFlags are the rest of Android's, from 4.1 to 15.
var otherFlags = []string{
	"nonremovable", "noemulatedsd", "notrim", "quota", "checkpoint", "fsverity", "metadata_csum",
	"fscompress", "overlayfs_remove_missing_lowerdir", "reservedsize", "readahead_size_kb", "eraseblk",
	"logicalblk", "sysfs_path", "zram_backingdev_size", "zram_backing_dev_path", "zram_loopback_path",
	"zram_loopback_size", "device", "zoned_device", "wrappedkey",
}

// readFlag reads one item of Android's fifth field.
func (r *lineReader) readFlag(option string) {
	name, value, _ := strings.Cut(option, "=")
	switch {
	case name == "defaults":
	case flagNamed(name) != 0:
		r.Flags |= flagNamed(name)
	case slices.Contains(valueFlags, name):
		r.readValue(name, value)
	case slices.Contains(otherFlags, name):
		r.Other = append(r.Other, Option{name, value})
	case protectionKind(name) != 0:
		r.addProtection(name, value)
	case findings.DidYouMean(name, protectionFlags) != "":
		r.errorf("unknown flag %.80q, and the line is skipped so that it is not mounted unprotected%s",
			name, findings.DidYouMean(name, protectionFlags))
	default:
		r.found.Warningf(r.Pos.Line, "unknown flag %.80q is ignored%s", name,
			findings.DidYouMean(name, slices.Concat([]string{"defaults"}, flagNames, valueFlags, otherFlags)))
		r.Other = append(r.Other, Option{name, value})
	}
}

// readValue reads a tuning value. As on Android, a bad one is ignored and the line is kept.
func (r *lineReader) readValue(name, value string) {
	number := func(old int64, text string, least, most int64, want string) int64 {
		digits, negative := strings.CutPrefix(text, "-")
		n, err := bytesize.Parse(digits, bytesize.Android)
		if negative {
			n = -n
		}
		if err != nil || n < least || n > most {
			r.found.Warningf(r.Pos.Line, "cannot use %.80q for %s, so it is ignored: write %s", value, name, want)
			return old
		}
		return n
	}
	switch percent, isPercent := strings.CutSuffix(value, "%"); {
	case name == "length":
		r.Length = number(r.Length, value, math.MinInt64, math.MaxInt64, "a number of bytes")
	case name == "swapprio" || name == "pri":
		r.SwapPriority = int(number(int64(r.SwapPriority), value, -1, math.MaxInt16, "a number from -1 to 32767"))
	case name == "max_comp_streams":
		r.ZramStreams = int(number(int64(r.ZramStreams), value, 0, math.MaxInt32, "a number"))
	case isPercent:
		r.ZramPercent = int(number(int64(r.ZramPercent), percent, 0, 200, "at most 200%"))
	default:
		r.ZramBytes = number(r.ZramBytes, value, 0, math.MaxInt64, "a number of bytes, or a percentage")
	}
}

// readMountOptions reads the fourth field.
func (r *lineReader) readMountOptions(list string) {
	var data []string
	for _, option := range splitOptions(list) {
		name, value, _ := strings.Cut(option, "=")
		if set, unset, ok := lookUpMountFlag(option); ok {
			if r.android { // where "ro,rw" stays read-only
				unset = 0
			}
			r.MountFlags &^= unset
			r.MountFlags |= set
		} else if isProtectionOption(name) {
			r.addProtection(name, value)
		} else if !r.readUserspaceOption(option, name, value) {
			data = append(data, option)
		}
	}
	r.Data = strings.Join(data, ",")
}

// readUserspaceOption takes what mount(8) would keep from the kernel. An
// ordinary table has no field for flags, so the useful ones are taken here too.
func (r *lineReader) readUserspaceOption(option, name, value string) bool {
	switch option {
	case "nofail", "noauto", "wait", "latemount", "formattable":
		r.Flags |= flagNamed(option)
		return true
	case "auto":
		r.Flags &^= NoAuto
		return true
	case "user", "users":
		r.MountFlags |= msNoExec | msNoSuid | msNoDev
		return true
	case "owner", "group":
		r.MountFlags |= msNoSuid | msNoDev
		return true
	case "nouser", "sw":
		return true
	}
	switch {
	case name == "pri" && r.Type == "swap":
		r.readValue(name, value)
	case name == "_netdev", name == "comment", name == "loop", name == "offset", name == "sizelimit",
		strings.HasPrefix(name, "x-"), strings.HasPrefix(name, "X-"):
		r.Other = append(r.Other, Option{name, value})
	default:
		return false
	}
	return true
}
