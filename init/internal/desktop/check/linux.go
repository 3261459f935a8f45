package check

import (
	"path"
	"path/filepath"
	"slices"

	"github.com/moonrise-init/moonrise/compat/modlist"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/compat/sysctl"
	"github.com/moonrise-init/moonrise/compat/tmpfiles"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/machine/setup"
	"github.com/moonrise-init/moonrise/init/internal/service/accounts"
)

// kindOfEntry also looks at the name that the user gave, because only that may show the file's folder.
func kindOfEntry(f config.Entry) kind {
	for _, name := range []string{f.Path, filepath.ToSlash(f.Name)} {
		if format, ok := linuxKind(name); ok {
			return format
		}
	}
	return kindOf(f.Path)
}

// linuxKind knows the files of an ordinary Linux root, mostly by their folders.
func linuxKind(file string) (kind, bool) {
	folder := path.Base(path.Dir(file))
	isConf := path.Ext(file) == ".conf"
	switch {
	case isConf && folder == "tmpfiles.d":
		return tmpfilesFile, true
	case (isConf && folder == "sysctl.d") || path.Base(file) == "sysctl.conf":
		return sysctlFile, true
	case (isConf && folder == "modules-load.d") || (folder == "etc" && path.Base(file) == "modules"):
		return moduleList, true
	}
	return initFile, false
}

func parseLinux(format kind, name string, data []byte) (found []source.Diagnostic) {
	switch format {
	case tmpfilesFile:
		_, found = tmpfiles.Parse(name, data, func(byte) string { return "unknown" })
	case sysctlFile:
		_, found = sysctl.Parse(name, data)
	default:
		_, found = modlist.Parse(name, data)
	}
	return found
}

// checkLinuxFiles reads the files that the configuration's commands would read.
func (c *checker) checkLinuxFiles(s *survey) {
	for _, line := range s.commands {
		files := slices.DeleteFunc(slices.Clone(line.Words[1:]), func(word string) bool {
			_, err := c.Sys.Stat(word)
			return !path.IsAbs(word) || err != nil
		})
		if len(files) == 0 && slices.ContainsFunc(line.Words[1:], path.IsAbs) {
			continue // the boot may make or mount them
		}
		var found setup.Findings
		switch line.Words[0] {
		case "apply_sysctl":
			_, found = setup.ReadSysctl(c.Sys, files)
		case "load_modules":
			_, found = setup.ReadModules(c.Sys, files)
		case "apply_tmpfiles":
			var entries []tmpfiles.Entry
			entries, found = setup.ReadTmpfiles(c.Sys, files)
			c.checkOwners(entries)
		}
		c.add(found...)
	}
}

// checkOwners warns of unknown users and groups, in the lines that certainly need them.
func (c *checker) checkOwners(entries []tmpfiles.Entry) {
	db, err := accounts.Load(c.Sys)
	if err != nil {
		return // checkReferences has reported it
	}
	absent := 0
	for _, e := range entries {
		if !slices.Contains([]byte("fdDvqQpcb"), e.Type) || e.MayFail || absent >= maxAbsent {
			continue
		}
		var err error
		if e.User.Name != "" {
			_, err = db.User(e.User.Name)
		}
		if err == nil && e.Group.Name != "" {
			_, err = db.Group(e.Group.Name)
		}
		if err != nil {
			absent++
			c.warnf(e.Pos, "%v", err)
		}
	}
}
