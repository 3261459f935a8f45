package setup

import (
	"fmt"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// SaveClock stores the time in a file. It rounds up, so that no earlier moment is later than the file.
func SaveClock(sys System, file string, now time.Time) error {
	text := now.UTC().Add(time.Second).Format(time.RFC3339)
	return unlessReadOnly(sys, store(sys, file, []byte(text+"\n")))
}

// LoadClock sets the clock to the time in a file, if that is later than now. It reports whether it did.
func LoadClock(sys System, file string, now time.Time) (moved bool, err error) {
	data, err := sys.ReadFile(file, 4096)
	if system.Missing(err) {
		return false, nil
	}
	if err != nil {
		return false, fmt.Errorf("cannot read %s: %w", file, err)
	}
	text, _ := source.Decode(file, data) // a person may have written it
	saved, err := time.Parse(time.RFC3339, strings.TrimSpace(text))
	if err != nil {
		return false, fmt.Errorf("%s holds no time such as 2025-01-31T12:00:00Z; the next save replaces it", file)
	}
	if !saved.After(now) {
		return false, nil
	}
	return true, sys.SetClock(saved)
}
