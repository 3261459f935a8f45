package modules

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/internal/glob"
)

// Step is one module to load.
type Step struct {
	Name    string
	Path    string
	Options string
	// Soft marks a module that only a softdep asks for: go on if it fails.
	Soft bool
}

// Resolve returns the modules that a name stands for: the one of that name, or
// else those with a matching alias that are on no blocklist or blacklist. A modalias is such a
// name, and many have no module.
func (x *Index) Resolve(name string) []string {
	// A modalias may hold slashes, and what follows the last names no module.
	if m := x.modules[nameOf(name)]; m != nil && (m.file != "" || m.builtIn) && !strings.Contains(name, ":") {
		return []string{nameOf(name)}
	}
	var names []string
	for _, a := range x.aliases {
		if !glob.Match(a.pattern, name, glob.Fnmatch) {
			continue
		}
		found := nameOf(a.module)
		m := x.modules[found]
		loadable := m != nil && m.file != "" && !m.blocked && !m.blacklisted
		if loadable && !slices.Contains(names, found) {
			names = append(names, found)
		}
	}
	return names
}

// LoadOrder returns the steps that load a module, each after what it needs and
// between its soft dependencies. It does not know what is loaded already. A
// built-in module takes no step. It is an error if the module or one that it
// needs is unknown or on the blocklist.
func (x *Index) LoadOrder(name string) ([]Step, error) {
	name = nameOf(name)
	p := planner{index: x, placed: map[string]bool{}}
	required := map[string]bool{}
	if err := x.require(name, required, 0); err != nil {
		return nil, fmt.Errorf("cannot load module %.80q: %w", name, err)
	}
	p.place(name, 0)
	for i := range p.steps {
		p.steps[i].Soft = !required[p.steps[i].Name]
	}
	return p.steps, nil
}

// maxDepth is far beyond any real chain of dependencies.
const maxDepth = 64

// require adds a module and all that it needs to set.
func (x *Index) require(name string, set map[string]bool, depth int) error {
	switch m := x.modules[name]; {
	case set[name]:
	case depth > maxDepth:
		return fmt.Errorf("its dependencies are more than %d deep", maxDepth)
	case m == nil || (m.file == "" && !m.builtIn):
		return fmt.Errorf("%.80q is not in modules.dep", name)
	case m.blocked:
		return fmt.Errorf("%.80q is on the blocklist", name)
	default:
		set[name] = true
		for need := range strings.FieldsSeq(m.needs) {
			if err := x.require(nameOf(need), set, depth+1); err != nil {
				return err
			}
		}
	}
	return nil
}

type planner struct {
	index  *Index
	placed map[string]bool // or being placed, which ends cycles
	steps  []Step
}

// place adds the steps for a module that require has accepted.
func (p *planner) place(name string, softDepth int) {
	m := p.index.modules[name]
	if p.placed[name] || m.file == "" {
		return
	}
	p.placed[name] = true
	// depmod lists last what must load first.
	for _, need := range slices.Backward(strings.Fields(m.needs)) {
		p.place(nameOf(need), softDepth)
	}
	p.placeSoft(m.pre, softDepth+1)
	file := m.file
	if !path.IsAbs(file) {
		file = path.Join(m.dir, file)
	}
	p.steps = append(p.steps, Step{Name: name, Path: file, Options: strings.Join(m.options, " ")})
	p.placeSoft(m.post, softDepth+1)
}

func (p *planner) placeSoft(names []string, softDepth int) {
	if softDepth > maxDepth {
		return
	}
	for _, wanted := range names {
		for _, name := range p.index.Resolve(wanted) {
			if p.index.require(name, map[string]bool{}, 0) == nil {
				p.place(name, softDepth)
			}
		}
	}
}
