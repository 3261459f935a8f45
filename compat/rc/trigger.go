package rc

import (
	"errors"
	"fmt"
	"strings"

	"github.com/moonrise-init/moonrise/compat/propwire"
)

// Condition requires a property to have a value. The value "*" matches any.
type Condition struct{ Name, Value string }

// Trigger is at most one event and any number of conditions.
type Trigger struct {
	Event      string
	Conditions []Condition
}

// ParseTrigger reads the words after "on". Any word that does not start with
// "property:" is an event.
func ParseTrigger(words []string) (Trigger, error) {
	if len(words) == 0 {
		return Trigger{}, errors.New(`cannot read the trigger: "on" needs an event or a property:NAME=VALUE`)
	}
	var t Trigger
	seen := map[string]bool{}
	for i, word := range words {
		var err error
		switch {
		case i%2 == 0:
			err = t.add(word, seen)
		case word != "&&":
			err = fmt.Errorf(`found %.80q where only "&&" can join its parts`, word)
		case i == len(words)-1:
			err = errors.New(`nothing follows the last "&&"; end the line with \ to continue it`)
		}
		if err != nil {
			return Trigger{}, fmt.Errorf("cannot read the trigger: %w", err)
		}
	}
	return t, nil
}

func (t *Trigger) add(word string, seen map[string]bool) error {
	condition, isCondition := strings.CutPrefix(word, "property:")
	switch {
	case word == "" || word == "&&":
		return fmt.Errorf("found %q in place of an event or a property:NAME=VALUE", word)
	case strings.Contains(word, "&&property:") || (!isCondition && strings.Contains(word, "&&")):
		return fmt.Errorf(`"&&" needs a space on each side in %.80q`, word)
	case !isCondition && t.Event != "":
		return fmt.Errorf("it has two events, %.80q and %.80q; write an action for each", t.Event, word)
	case !isCondition:
		t.Event = word
		return nil
	}
	name, value, ok := strings.Cut(condition, "=")
	if !ok {
		return fmt.Errorf(`%.80q has no "="; write property:NAME=VALUE, or =* for any value`, word)
	}
	if strings.HasSuffix(name, "!") {
		return fmt.Errorf(`%.80q has "!=", and a trigger can only test for equality; `+
			`write an action for each value that is meant`, word)
	}
	if err := propwire.CheckName(name); err != nil {
		return err
	}
	if seen[name] {
		return fmt.Errorf("it tests %.80q twice; write an action for each value", name)
	}
	seen[name] = true
	t.Conditions = append(t.Conditions, Condition{name, value})
	return nil
}

// String returns the trigger as an rc file spells it, the event first.
func (t Trigger) String() string {
	parts := make([]string, 0, 1+len(t.Conditions))
	if t.Event != "" {
		parts = append(parts, quote(t.Event))
	}
	for _, c := range t.Conditions {
		parts = append(parts, "property:"+c.Name+"="+quote(c.Value))
	}
	return strings.Join(parts, " && ")
}

// quote spells text so that it reads back as (part of) one word. Escapes work
// only outside quotes, so the quotes close around each.
func quote(text string) string {
	if !strings.ContainsAny(text, " \t\n\r\"\\\u00a0\u202f") && !strings.HasPrefix(text, "#") {
		return text
	}
	return `"` + strings.NewReplacer(`"`, `"\""`, "\n", `"\n"`, "\r", `"\r"`).Replace(text) + `"`
}
