package property

import "github.com/moonrise-init/moonrise/init/internal/setting"

// Setting returns the text of a setting, or "". Prefer the handles of package setting.
func (s *Store) Setting(name string) string { return s.Get(setting.PropertyPrefix + name) }
