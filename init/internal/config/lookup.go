package config

// ExpandWith replaces the source of properties for what loads from now on.
func (c *Config) ExpandWith(lookup func(name string) string) { c.lookup = lookup }
