package units

import "strings"

func (c *conversion) environment(p programs) {
	r := c.unit
	var names []string
	values := map[string]string{}
	for _, kind := range allFolders() {
		paths, _ := r.folders(kind)
		// runtime_dir sets its own variable.
		if len(paths) > 0 && (kind != runtimeFolders() || r.keepsRuntimeFolders()) {
			name := strings.ToUpper(strings.TrimSuffix(kind.key, "Directory")) + "_DIRECTORY"
			names = append(names, name)
			values[name] = strings.Join(paths, ":")
		}
	}
	for _, s := range r.all("Environment") {
		for _, word := range r.words(s) {
			name, value, assigns := strings.Cut(word, "=")
			if !assigns || !isIdentifier(name) {
				c.warn(s, "%.40q is skipped: it is not NAME=VALUE", withoutCode(word))
				continue
			}
			if _, known := values[name]; !known {
				names = append(names, name)
			}
			values[name] = value
		}
	}
	for _, name := range names {
		c.add("setenv", name, values[name])
	}
	for _, s := range r.all("EnvironmentFile") {
		if strings.ContainsAny(s.Value, "*?[") {
			c.note(s, "not carried over: env_file takes no pattern; name each file")
		} else {
			c.carry(s, "env_file", r.fill(s, s.Value))
		}
	}
	if p.expand {
		c.add("expand_env")
	}
	if folder, s := r.text("WorkingDirectory"); folder != "" && folder != "/" {
		c.carry(s, "directory", folder)
	}
	if s, found := r.last("UMask"); found && strings.TrimLeft(s.Value, "0") != "22" {
		c.carry(s, "umask", s.Value)
	}
}

// streams converts the standard streams. What would go to the journal goes to the service's log.
func (c *conversion) streams() {
	r := c.unit
	input, _ := r.last("StandardInput")
	onTerminal := strings.HasPrefix(input.Value, "tty")
	if input.Value != "" && input.Value != "null" && !onTerminal && !c.socketIsInput() {
		c.note(input, "not carried over: its input is /dev/null")
	}
	hasFile := false
	toKernel := false
	for _, key := range []string{"StandardOutput", "StandardError"} {
		value, s := r.text(key)
		kind, file, _ := strings.Cut(value, ":")
		switch {
		case value == "" || value == "inherit" || (value == "socket" && c.socketIsInput()):
		case value == "tty":
			onTerminal = true
		case listed("journal syslog null", value) && !onTerminal:
		case value == "kmsg":
			toKernel = true
		case listed("file append truncate", kind) && !hasFile:
			hasFile = c.carry(s, "log_file", file)
			c.note(s, "the file gets both output and errors, and is rotated at 1 MiB")
		default:
			c.note(s, "not carried over: output and errors go together, to its log or its terminal")
		}
	}
	if toKernel && !onTerminal {
		c.add("stdio_to_kmsg")
	}
	terminal, s := r.text("TTYPath")
	switch {
	case !onTerminal:
	case terminal == "" || terminal == "/dev/console":
		c.add("console")
	default:
		c.carry(s, "console", strings.TrimPrefix(terminal, "/dev/"))
	}
}
