package adopt

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/desktop/units"
)

// maxScripts is how many start scripts a folder may have.
const maxScripts = 500

// script is a start script, or a link to one.
type script struct {
	path string // such as /etc/init.d/S50dropbear
	rank string // 50
	name string // dropbear
	text string
}

// scriptsIn returns the S?? scripts of a folder that the old init would run, in its order.
func (p *planner) scriptsIn(folder string) ([]script, error) {
	var scripts []script
	for _, entry := range p.root.List(folder) {
		name := entry.Name()
		if len(name) < 3 || name[0] != 'S' {
			continue
		}
		s := script{path: path.Join(folder, name), rank: name[1:3], name: name[3:]}
		s.name = strings.TrimLeft(strings.TrimSuffix(s.name, ".sh"), "-_")
		if s.name == "" {
			s.name = name
		}
		info, err := p.stat(s.path)
		if err != nil || !info.Mode().IsRegular() {
			p.warnf(source.Pos{File: s.path}, "it is left out, because it is not a file or a link to one")
			continue
		}
		// Buildroot gives a file named *.sh to the shell, whatever its mode.
		sourced := folder == scriptFolder && strings.HasSuffix(name, ".sh")
		if info.Mode()&0o111 == 0 && !sourced {
			p.warnf(source.Pos{File: s.path}, "it is left out, because it is not executable")
			continue
		}
		data, err := p.root.ReadFile(s.path)
		if err != nil {
			p.warnf(source.Pos{File: s.path}, "cannot read it, so it is taken for an ordinary start script: %v", err)
			data = []byte("#! start-stop-daemon stop")
		}
		s.text = string(data)
		scripts = append(scripts, s)
		if len(scripts) > maxScripts {
			return nil, fmt.Errorf("%s has more than the limit of %d start scripts", folder, maxScripts)
		}
	}
	return scripts, nil
}

// command returns the words that give the script a verb.
func (p *planner) command(s script, verb string) []string {
	file := s.path
	// The links of a runlevel are renumbered when packages change.
	if target, err := p.root.Resolve(file); err == nil && path.Dir(file) != scriptFolder {
		file = "/" + target
	}
	info, err := p.stat(file)
	isProgram := strings.HasPrefix(s.text, "#!") || strings.HasPrefix(s.text, "\x7fELF")
	if isProgram && err == nil && info.Mode()&0o111 != 0 {
		return []string{file, verb}
	}
	return []string{"/bin/sh", file, verb}
}

// mentions reports whether the script has one of the words, outside its comment lines.
func (s script) mentions(words ...string) bool {
	for line := range strings.Lines(strings.ToLower(s.text)) {
		has := func(word string) bool { return strings.Contains(line, word) }
		if !strings.HasPrefix(strings.TrimSpace(line), "#") && slices.ContainsFunc(words, has) {
			return true
		}
	}
	return false
}

// addScript adds the service of a script. Only running the script shows whether it leaves a daemon,
// so init decides that. Stops says that the old init ran it with "stop" too.
func (p *planner) addScript(s script, name string, after []string, stops bool) {
	fields := []string{
		"command = " + units.List(p.command(s, "start")...),
		`forking = "optional"`,
		"ready_timeout = 0",
	}
	if len(after) > 0 {
		fields = append(fields, "after = "+units.List(after...))
	}
	// A script that does not look at its argument would start a second daemon.
	if stops && s.mentions("stop", "$1", "${1", "$@", "init-d-script") {
		stop := p.command(s, "stop")
		fields = append(fields, "stop_command = "+units.List(stop...), "stop_timeout = 30",
			"-- This clears what a crash has left, such as a pid file.\n"+
				"onrestart = function() run("+units.List(stop...)+") end")
	}
	if s.mentions("reload)", "reload|", "init-d-script") {
		fields = append(fields, "reload_command = "+units.List(p.command(s, "reload")...))
	}
	// What any other script leaves in the background may be a job that ends.
	if !s.mentions("daemon", "pid", "kill", "init-d-script") {
		fields = append(fields, `restart_on = "failure"`)
	}
	if listed("ssh sshd openssh dropbear telnet telnetd", s.name) {
		fields = append(fields, "-- Sessions outlive a restart.\n"+`kill_mode = "main"`)
	}
	p.addService(name, s.path, fields)
}

// header returns the words of a line of the script's LSB header, such as Required-Start.
func (s script) header(key string) []string {
	for line := range strings.Lines(s.text) {
		rest, isComment := strings.CutPrefix(line, "#")
		if words, found := strings.CutPrefix(strings.TrimSpace(rest), key+":"); isComment && found {
			return strings.Fields(words)
		}
	}
	return nil
}
