package property

import (
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/keyword"
)

// SettingPrefix opens the properties that configure Moonrise itself. On the
// kernel command line they are spelled without the "ro.".
const SettingPrefix = "ro.moonrise."

// Setting returns the value of one of Moonrise's own settings, or "".
func (s *Store) Setting(name string) string { return s.Get(SettingPrefix + name) }

// SecondsSetting returns a setting that is a time.
func (s *Store) SecondsSetting(name string, otherwise time.Duration) time.Duration {
	return setting(s, name, otherwise, keyword.ParseSeconds)
}

// NumberSetting returns a setting that is a whole number within bounds.
func (s *Store) NumberSetting(name string, otherwise, least, most int64) int64 {
	return setting(s, name, otherwise, func(word string) (int64, error) { return keyword.ParseInt(word, least, most) })
}

func setting[T any](s *Store, name string, otherwise T, parse func(string) (T, error)) T {
	word := s.Setting(name)
	if word == "" {
		return otherwise
	}
	value, err := parse(word)
	if err != nil {
		s.report.Errorf(source.Pos{}, "%s%s: %v; using %v", SettingPrefix, name, err, otherwise)
		return otherwise
	}
	return value
}
