package device

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/compat/modules"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// indexLifetime is how long the index stays in memory after its last use. A distribution's
// takes megabytes, but plugging something in often adds several devices in a row.
const indexLifetime = 2 * time.Second

const releaseFile = "/proc/sys/kernel/osrelease"

// loader loads the modules for new devices. It has a task of its own, since a
// driver may wait for firmware, or for the devices that it adds.
type loader struct {
	aliases []string
	loading bool
	index   *modules.Index
	indexed []string // the folders that the index was read from
	expiry  *loop.Timer
	// reported holds the errors that have been logged, so that each is logged once.
	reported []string
}

func (m *Manager) autoload(e Uevent) {
	alias := e.Get("MODALIAS")
	if alias == "" || !m.rules.autoload || m.tree.passive || m.closed || slices.Contains(m.aliases, alias) {
		return
	}
	m.aliases = append(m.aliases, alias)
	if m.loading {
		return
	}
	m.loading = true
	m.Loop.Go(func(t *loop.Task) {
		defer func() {
			m.loading = false
			m.aliases = nil
			m.wake() // so that it is not Settled before the new devices have their nodes
		}()
		for len(m.aliases) > 0 {
			alias := m.aliases[0]
			m.aliases = m.aliases[1:]
			err := m.load(t, m.rules.moduleDirs, alias)
			// ENODEV means that the driver looked at the hardware and declined.
			if err != nil && !errors.Is(err, errNoModule) && !errors.Is(err, syscall.ENODEV) {
				m.reportOnce(source.Errorf(source.Pos{}, "%v", err))
			}
		}
	})
}

func (m *Manager) reportOnce(d source.Diagnostic) {
	if text := d.String(); !slices.Contains(m.reported, text) {
		m.reported = append(m.reported, text)
		m.Report.Diagnose(d)
	}
}

var errNoModule = errors.New("no module has that name or alias")

// Modprobe loads a module by its name or an alias, after those that it needs.
func (m *Manager) Modprobe(t *loop.Task, name string) error {
	r := &ruleReader{files: m.Sys}
	err := t.Do(func() error {
		r.findModules()
		return nil
	})
	if err != nil {
		return err
	}
	if len(r.moduleDirs) == 0 && m.DryRun {
		return nil
	}
	if len(r.moduleDirs) == 0 {
		return errors.New("cannot find modules.dep in /lib/modules or a partition's lib/modules; run depmod")
	}
	err = m.load(t, r.moduleDirs, name)
	if errors.Is(err, errNoModule) {
		return fmt.Errorf("cannot find %q in %s: %w", name, strings.Join(r.moduleDirs, ", "), err)
	}
	return err
}

// LoadListed loads the modules that the boot image's modules.load names, as
// Android's first stage does. A partition's list is left to its own scripts.
func (m *Manager) LoadListed(t *loop.Task) {
	var (
		dir    string
		listed modules.Index
	)
	err := t.Do(func() error {
		for _, dir = range [...]string{"/lib/modules/" + system.ReadText(m.Sys, releaseFile), "/lib/modules"} {
			if data, err := m.Sys.ReadFile(dir+"/modules.load", source.MaxFileSize); !system.Missing(err) {
				listed, _ = modules.Parse("modules.load", data) // any word is a name
				return err
			}
		}
		return nil
	})
	if t.Cancelled() {
		return
	}
	pos := source.Pos{File: path.Join(dir, "modules.load")}
	if err != nil {
		m.Report.Errorf(pos, "cannot read the list of modules: %v", err)
	}
	for _, name := range listed.Load {
		if err := m.load(t, []string{path.Clean(dir)}, name); err != nil && !t.Cancelled() {
			m.Report.Errorf(pos, "%s: %v", name, err)
		}
	}
}

func (m *Manager) load(t *loop.Task, dirs []string, name string) error {
	m.expiry.Stop()
	defer func() {
		m.expiry.Stop()
		m.expiry = m.Loop.After(indexLifetime, func() {
			m.index = nil
			m.Sys.Trim()
		})
	}()
	index := m.index
	if index == nil || !slices.Equal(dirs, m.indexed) {
		var findings []source.Diagnostic
		err := t.Do(func() error {
			index, findings = readIndex(m.Sys, dirs)
			return nil
		})
		if err != nil {
			return err
		}
		m.index = index
		m.indexed = dirs
		for _, d := range findings {
			m.reportOnce(d)
		}
	}
	return t.Do(func() error { return loadModules(m.Sys, index, name) })
}

// readIndex reads what depmod wrote, and what people add. It blocks.
func readIndex(files system.Files, dirs []string) (index *modules.Index, findings []source.Diagnostic) {
	var names []string
	for _, dir := range dirs {
		for _, table := range [...]string{"dep", "alias", "softdep", "builtin", "options", "blocklist"} {
			names = append(names, dir+"/modules."+table)
		}
	}
	for _, dir := range [...]string{"/lib/modprobe.d", "/etc/modprobe.d"} {
		entries, _ := files.ReadDir(dir) // most roots have neither
		for _, e := range entries {
			if strings.HasSuffix(e.Name, ".conf") {
				names = append(names, dir+"/"+e.Name)
			}
		}
	}
	index = &modules.Index{}
	for _, name := range names {
		if data, err := files.ReadFile(name, source.MaxFileSize); err == nil {
			part, found := modules.Parse(name, data)
			index.Merge(part)
			findings = append(findings, found...)
		} else if !system.Missing(err) {
			findings = append(findings, source.Errorf(source.Pos{}, "cannot read %s: %v", name, err))
		}
	}
	index.AddCmdlineText(system.ReadText(files, "/proc/cmdline"))
	return index, findings
}

// loadModules loads every module that a name stands for. It blocks.
func loadModules(sys System, index *modules.Index, name string) (failure error) {
	found := index.Resolve(name)
	if len(found) == 0 {
		return errNoModule
	}
	for _, module := range found {
		steps, err := index.LoadOrder(module)
		for _, step := range steps {
			if _, err := sys.Stat("/sys/module/" + step.Name + "/initstate"); err == nil {
				continue // it is loaded already
			}
			loadErr := sys.LoadModule(step.Path, step.Options, false)
			if loadErr != nil && !step.Soft && !errors.Is(loadErr, syscall.EEXIST) {
				err = fmt.Errorf("cannot load %s: %w", step.Path, loadErr)
				break
			}
		}
		if err != nil && (failure == nil || errors.Is(failure, syscall.ENODEV)) {
			failure = err
		}
	}
	return failure
}
