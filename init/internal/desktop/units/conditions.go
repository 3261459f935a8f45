package units

import (
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/systemd"
)

// knownTests are those that the module systemd can make.
const knownTests = "PathExists PathExistsGlob PathIsDirectory PathIsSymbolicLink PathIsMountPoint PathIsReadWrite " +
	"DirectoryNotEmpty FileNotEmpty FileIsExecutable KernelCommandLine Virtualization Capability ACPower Host"

func isCondition(key string) bool {
	return strings.HasPrefix(key, "Condition") || strings.HasPrefix(key, "Assert")
}

// tests returns a unit's conditions and asserts, as the module systemd takes them.
func (r *reader) tests() []string {
	var tests []string
	for _, family := range []string{"Condition", "Assert"} {
		settings := sinceReset(r.every(func(key string) bool { return strings.HasPrefix(key, family) }))
		unknown := func(s systemd.Setting) bool { return !listed(knownTests, strings.TrimPrefix(s.Key, family)) }
		isChoice := func(s systemd.Setting) bool { return strings.HasPrefix(s.Value, "|") }
		// If one of the choices counts as true, the others do not matter.
		choicesHold := slices.ContainsFunc(settings, func(s systemd.Setting) bool { return unknown(s) && isChoice(s) })
		for _, s := range settings {
			switch {
			case unknown(s):
				r.c.note(s, "not carried over: Moonrise cannot test this, so it counts as true")
			case isChoice(s) && choicesHold:
				r.c.note(s, `not carried over: another test with "|" counts as true`)
			default:
				tests = append(tests, s.Key+"="+r.fill(s, s.Value))
			}
		}
	}
	return tests
}

// conditions converts all that is asked, or waited for, before a start.
func (c *conversion) conditions() {
	var tests []string
	for _, r := range c.readers {
		for _, test := range r.tests() {
			if !slices.Contains(tests, test) {
				tests = append(tests, test)
			}
		}
	}
	var more []string
	for _, p := range c.unit.commands("ExecCondition") {
		words := quoteAll(p.Words)
		if user := c.unit.user(); user != "" && !p.privileged() {
			words = append(words, field("user", quote(user)))
		}
		more = append(more, table(words, 6))
		c.loseName(p)
		c.note(p.setting, "it runs without the unit's variables")
		if c.unit.isConfined() && !p.Unconfined {
			c.warn(p.setting, "confinement is lost for this command")
		}
	}
	if awaited := c.awaited(); len(awaited) > 0 {
		more = append(more, field("wait_for", table(quoteAll(awaited), 20)))
	}
	if function := conditionFunction(tests, more); function != "" {
		c.options = append(c.options, option{name: "condition", code: function})
	}
}

// conditionFunction returns the code of a function that makes the tests, or "" if there are none.
func conditionFunction(tests, more []string) string {
	if len(tests) == 1 && len(more) == 0 && len(quote(tests[0])) < 75 {
		if file, found := strings.CutPrefix(tests[0], "ConditionPathExists=/"); found {
			return "function() return fs.exists(" + quote("/"+file) + ") end"
		}
		if file, found := strings.CutPrefix(tests[0], "ConditionPathExists=!/"); found {
			return "function() return not fs.exists(" + quote("/"+file) + ") end"
		}
	}
	if len(tests)+len(more) == 0 {
		return ""
	}
	return "systemd.conditions " + tableOrBlock(append(quoteAll(tests), more...), 36)
}
