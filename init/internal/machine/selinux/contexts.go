package selinux

import (
	"io/fs"
	"slices"

	"github.com/moonrise-init/moonrise/compat/contexts"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// contextFiles lists the files of a kind, the platform's first.
func contextFiles(kind string) []string {
	files := []string{"/" + kind, "/plat_" + kind, "/system/etc/selinux/plat_" + kind}
	for _, partition := range []string{"system_ext", "product", "vendor", "odm"} {
		files = append(files, "/"+partition+"_"+kind, "/"+partition+"/etc/selinux/"+partition+"_"+kind)
	}
	return files
}

// ReadContexts reads the context files, again if a partition has brought more.
func (p *Policy) ReadContexts(t *loop.Task) {
	var (
		r     rules
		found []source.Diagnostic
	)
	err := t.Do(func() error {
		found = r.read(p.sys)
		return nil
	})
	if err != nil {
		return
	}
	for _, d := range found {
		p.report.Diagnose(d)
	}
	p.rules.Store(&r)
	p.sys.LabelNewFiles(func(name string, fileType uint32) string { return r.labelOf(name, fileType) })
}

func (r *rules) read(sys System) (found []source.Diagnostic) {
	readAll := func(files []string, parse func(file string, data []byte) []source.Diagnostic) (some bool) {
		for _, file := range files {
			data, err := sys.ReadFile(file, source.MaxFileSize)
			some = some || !system.Missing(err)
			if err == nil {
				found = append(found, parse(file, data)...)
			} else if !system.Missing(err) {
				found = append(found, source.Errorf(source.Pos{File: file}, "cannot read it: %v", err))
			}
		}
		return some
	}
	files := contextFiles("file_contexts")
	properties := contextFiles("property_contexts")
	if dir := readConfig(sys).dir; dir != "" {
		base := dir + "/contexts/files/file_contexts"
		files = append(files, base, base+".homedirs", base+".local")
		properties = append(properties, dir+"/contexts/property_contexts")
	}
	parseFiles := func(file string, data []byte) []source.Diagnostic {
		more, found := contexts.ParseFiles(file, data)
		r.files = append(r.files, more...)
		return found
	}
	haveText := readAll(files, parseFiles)
	if !haveText {
		readAll([]string{"/file_contexts.bin"}, parseFiles) // for the message that it cannot be read
	}
	r.checksProperties = readAll(properties, func(file string, data []byte) []source.Diagnostic {
		more, found := contexts.ParseProperties(file, data)
		r.properties = append(r.properties, more...)
		return found
	})

	return append(found, r.dropUnknownContexts(sys)...)
}

// dropUnknownContexts removes the file rules whose context the policy lacks. The
// kernel would refuse to make their files.
func (r *rules) dropUnknownContexts(sys System) (found []source.Diagnostic) {
	known := map[string]bool{"": true}
	r.files = slices.DeleteFunc(r.files, func(rule contexts.FileRule) bool {
		if _, asked := known[rule.Context]; !asked {
			known[rule.Context] = !unknownContext(sys, rule.Context)
		}
		if !known[rule.Context] {
			found = append(found, source.Errorf(rule.Pos,
				"the policy has no context %s, so this rule is skipped", rule.Context))
		}
		return !known[rule.Context]
	})
	return found
}

func (r *rules) labelOf(name string, fileType uint32, links ...string) string {
	var mode fs.FileMode
	switch fileType {
	case system.TypeDir:
		mode = fs.ModeDir
	case system.TypeSymlink:
		mode = fs.ModeSymlink
	case system.TypeChar:
		mode = fs.ModeDevice | fs.ModeCharDevice
	case system.TypeBlock:
		mode = fs.ModeDevice
	case system.TypeFIFO:
		mode = fs.ModeNamedPipe
	case system.TypeSocket:
		mode = fs.ModeSocket
	}
	label, _ := r.files.Lookup("/"+name, mode, links...)
	return label
}
