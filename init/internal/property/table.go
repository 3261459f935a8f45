package property

import (
	"iter"
	"maps"
	"slices"
	"strings"
	"sync"
)

// entryCost is about what a property takes beyond its name and value.
const entryCost = 200

// table is init's own copy of the properties, oldest first. Init reads only this
// one, so nothing that happens to the shared area can take a value from it.
type table struct {
	// The loop is the only writer. The lock is for readers that run off the loop.
	mu      sync.RWMutex
	entries []entry
	index   map[string]int
	size    int // in bytes
}

type entry struct{ name, value string }

func (t *table) lookup(name string) (string, bool) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	i, set := t.index[name]
	if !set {
		return "", false
	}
	return t.entries[i].value, true
}

func (t *table) reserve(more int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.entries = slices.Grow(t.entries, more)
	index := make(map[string]int, len(t.entries)+more)
	maps.Copy(index, t.index)
	t.index = index
}

// set copies its strings, which may be small parts of a large file.
func (t *table) set(name, value string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	i, set := t.index[name]
	if !set {
		if t.index == nil {
			t.index = map[string]int{}
		}
		name = strings.Clone(name)
		i = len(t.entries)
		t.index[name] = i
		t.entries = append(t.entries, entry{name: name})
		t.size += entryCost + len(name)
	}
	t.size += len(value) - len(t.entries[i].value)
	t.entries[i].value = strings.Clone(value)
}

func (t *table) at(i int) (entry, bool) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	if i >= len(t.entries) {
		return entry{}, false
	}
	return t.entries[i], true
}

func (t *table) all() iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		for i := 0; ; i++ {
			e, ok := t.at(i)
			if !ok || !yield(e.name, e.value) {
				return
			}
		}
	}
}
