// Package contexts reads the files that give SELinux contexts to properties
// and to paths, and looks names up in them with Android's precedence.
package contexts

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/compat/internal/findings"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/internal/bytesize"
)

// Properties holds the rules of property_contexts. Those of several files are
// joined with append, the platform's first.
type Properties []PropertyRule

// PropertyRule gives a context to one property, or to all with a prefix.
type PropertyRule struct {
	Pos     source.Pos
	Name    string // "" for the rule "*"
	exact   bool
	Context string
	typ     Type
}

// Type says which values a property takes.
type Type struct {
	kind    string   // string, bool, int, uint, double, size or enum; "" for any value
	choices []string // of an enum
}

var kinds = []string{"string", "bool", "int", "uint", "double", "size", "enum"}

// ParseProperties reads property_contexts.
func ParseProperties(file string, data []byte) (Properties, []source.Diagnostic) {
	text, found := findings.Decode(file, data)
	type key struct {
		name  string
		exact bool
	}
	seen := map[key]int{}
	var rules Properties
	for number, line := range findings.Lines(text) {
		rule := PropertyRule{Pos: found.Pos(number)}
		if !rule.read(findings.Fields(line), found) {
			continue
		}
		if first := seen[key{rule.Name, rule.exact}]; first != 0 {
			found.Errorf(number, "%.80q already has a context, on line %d; remove one of the rules", rule.Name, first)
			continue
		}
		seen[key{rule.Name, rule.exact}] = number
		rules = append(rules, rule)
	}
	return rules, found.Sorted()
}

func (r *PropertyRule) read(fields []string, found *findings.List) bool {
	line := r.Pos.Line
	if len(fields) < 2 {
		found.Errorf(line, "cannot read the rule: %.80q has no context after it", fields[0])
		return false
	}
	r.Name, r.Context = fields[0], fields[1]
	if r.Name == "*" {
		r.Name = ""
	}
	if len(fields) > 2 {
		r.exact = fields[2] == "exact"
		if !r.exact && fields[2] != "prefix" {
			found.Errorf(line, `cannot read the rule: the context is followed by %.80q, not by "exact" or "prefix"`,
				fields[2])
			return false
		}
	}
	if len(fields) > 3 {
		r.typ = Type{kind: fields[3], choices: fields[4:]}
		if !slices.Contains(kinds, r.typ.kind) {
			found.Errorf(line, "unknown type %.80q%s", r.typ.kind, findings.DidYouMean(r.typ.kind, kinds))
			return false
		}
		if (r.typ.kind == "enum") != (len(r.typ.choices) > 0) {
			found.Errorf(line, "cannot read the type: write a list of values after enum, and after no other type")
			return false
		}
	}
	return checkContext(r.Context, line, found)
}

// checkContext checks the form alone. Only the policy knows whether the context exists.
func checkContext(context string, line int, found *findings.List) bool {
	parts := strings.SplitN(context, ":", 4)
	if len(parts) < 3 || slices.Contains(parts, "") {
		found.Errorf(line, "cannot use %.80q as a context: write user:role:type, and :level if the policy has levels",
			context)
		return false
	}
	return true
}

// Lookup returns the context and type of a property. An exact rule beats any
// prefix, a longer prefix a shorter one, and an earlier rule its duplicate. A
// rule without a type takes that of the next best rule.
func (p Properties) Lookup(name string) (context string, typ Type, ok bool) {
	contextRank, typeRank := -1, -1
	for i := range p {
		rule := &p[i]
		if !strings.HasPrefix(name, rule.Name) || (rule.exact && name != rule.Name) {
			continue
		}
		rank := len(rule.Name)
		if rule.exact {
			rank++
		}
		if rank > contextRank {
			context, contextRank = rule.Context, rank
		}
		if rank > typeRank && rule.typ.kind != "" {
			typ, typeRank = rule.typ, rank
		}
	}
	return context, typ, contextRank >= 0
}

// Check returns an error unless value is of the type. The empty value, which
// clears a property, is of every type.
func (t Type) Check(value string) error {
	if value == "" || t.accepts(value) {
		return nil
	}
	description := strings.Join(append([]string{t.kind}, t.choices...), " ")
	return fmt.Errorf("cannot use the value %.80q: the property's type is %s", value, description)
}

func (t Type) accepts(value string) bool {
	digits, base := value, 10
	if hex, ok := strings.CutPrefix(strings.ToLower(value), "0x"); ok && !strings.ContainsAny(hex, "+-") {
		digits, base = hex, 16
	}
	var err error
	switch t.kind {
	case "bool":
		return value == "true" || value == "false" || value == "1" || value == "0"
	case "enum":
		return slices.Contains(t.choices, value)
	case "size":
		_, err = bytesize.Parse(value, bytesize.Property)
		return !errors.Is(err, bytesize.ErrSyntax) // the type has no upper limit
	case "int":
		_, err = strconv.ParseInt(digits, base, 64)
	case "uint":
		_, err = strconv.ParseUint(digits, base, 64)
	case "double":
		_, err = strconv.ParseFloat(value, 64)
	}
	return err == nil
}
