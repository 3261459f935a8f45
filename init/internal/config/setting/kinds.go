package setting

import (
	"fmt"
	"path"
	"strconv"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/profile"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// kind is the type of a setting: how its value is read and written, and how the
// manual describes it.
type kind[T any] struct {
	usage, values string
	parse         func(word string) (T, error)
	format        func(value T) string
}

func seconds() kind[time.Duration] {
	return kind[time.Duration]{
		usage:  "TIME",
		values: "A time",
		parse:  keyword.ParseSeconds,
		format: time.Duration.String,
	}
}

func number(least, most int64) kind[int64] {
	format := func(n int64) string { return strconv.FormatInt(n, 10) }
	return kind[int64]{
		usage:  "N",
		values: format(least) + " to " + format(most),
		parse:  func(word string) (int64, error) { return keyword.ParseInt(word, least, most) },
		format: format,
	}
}

// either is a choice between the word for true and the word for false.
func either(yes, no string) kind[bool] {
	return kind[bool]{
		usage:  yes,
		values: "`" + yes + "` or `" + no + "`",
		parse: func(word string) (bool, error) {
			_, err := keyword.Choose(word, yes, no)
			return word == yes, err
		},
		format: func(value bool) string {
			if value {
				return yes
			}
			return no
		},
	}
}

func text(usage, values string, check func(word string) error) kind[string] {
	return kind[string]{
		usage:  usage,
		values: values,
		parse:  func(word string) (string, error) { return word, check(word) },
		format: func(value string) string { return value },
	}
}

// onOffOrUnset is for a switch whose default is neither.
func onOffOrUnset() kind[string] {
	return text("1", "`1` or `0`", func(word string) error {
		_, err := keyword.Choose(word, "1", "0")
		return err
	})
}

func absolutePath() kind[string] {
	return text("PATH", "A full path", func(word string) error {
		if !path.IsAbs(word) || strings.HasSuffix(word, "/") {
			return fmt.Errorf("%.100q is not a full path; begin it with a slash, and do not end it with one", word)
		}
		return nil
	})
}

func profiles() kind[string] {
	return text("PROFILE", "`PROFILE[,-STEP]…`", func(word string) error {
		if err := new(profile.Selection).Add(word); err != nil {
			return fmt.Errorf("%.100q is not all valid (%w)", word, err)
		}
		return nil
	})
}

func outputFormat() kind[string] {
	return text("FORMAT", "`plain`, `prefixed` or `none`", func(word string) error {
		if word != "plain" && word != "prefixed" && word != "none" {
			return fmt.Errorf("%.100q is not plain, prefixed or none", word)
		}
		return nil
	})
}

// RescueShell is the value of [Rescue] that opens a shell. Any other is a power command.
const RescueShell = "shell"

func rescueAction() kind[string] {
	return text("ACTION", "`shell`, `reboot[,TARGET]` or `shutdown`", func(word string) error {
		if _, err := system.ParsePower(word); err != nil && word != RescueShell {
			return fmt.Errorf("%.100q is not shell, reboot[,TARGET] or shutdown", word)
		}
		return nil
	})
}

func verity() kind[string] {
	return text("HASH", "`HEX[,DEVICE[,OFFSET]]`", func(word string) error {
		hash, rest, _ := strings.Cut(word, ",")
		_, offset, _ := strings.Cut(rest, ",")
		// A part that is left empty comes from the fstab line.
		if hash != "" {
			if err := CheckRootHash(hash); err != nil {
				return err
			}
		}
		if offset != "" {
			_, err := ParseHashOffset(offset)
			return err
		}
		return nil
	})
}

// CheckRootHash says why a word is no root hash for dm-verity, or nil.
func CheckRootHash(word string) error {
	hexadecimal := strings.Trim(word, "0123456789abcdefABCDEF") == ""
	if !hexadecimal || len(word) < 40 || len(word) > 128 || len(word)%2 != 0 {
		return fmt.Errorf("%.140q is not a root hash in hexadecimal", word)
	}
	return nil
}

// ParseHashOffset reads where a hash tree of dm-verity starts on its device.
func ParseHashOffset(word string) (int64, error) {
	offset, err := strconv.ParseInt(word, 0, 62)
	if err != nil || offset < 0 {
		return 0, fmt.Errorf("%.40q is not an offset in bytes", word)
	}
	return offset, nil
}

const (
	// WatchdogOff is the timeout that the word "off" gives.
	WatchdogOff time.Duration = -1
	// MaxWatchdogTimeout is far past what any hardware counts to.
	MaxWatchdogTimeout = 24 * time.Hour
)

func watchdogTimeout() kind[time.Duration] {
	k := seconds()
	k.values = "1 second to 1 day, or `off`"
	k.parse = ParseWatchdogTimeout
	return k
}

// ParseWatchdogTimeout reads the timeout of a hardware watchdog, or "off".
func ParseWatchdogTimeout(word string) (time.Duration, error) {
	if word == "off" {
		return WatchdogOff, nil
	}
	timeout, err := keyword.ParseSeconds(word)
	if err != nil || timeout < time.Second || timeout > MaxWatchdogTimeout {
		return 0, fmt.Errorf(`%q is neither "off" nor a number of seconds from 1 to %.0f`,
			word, MaxWatchdogTimeout.Seconds())
	}
	return timeout, nil
}
