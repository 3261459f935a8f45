package rc

import (
	"reflect"
	"strings"
	"testing"
)

func lookUp(name string) string {
	return map[string]string{"a": "1", "a.b": "2", "dollar": "${a}", "big": strings.Repeat("x", 1000)}[name]
}

func TestExpand(t *testing.T) {
	for word, want := range map[string]string{
		"": "", "plain": "plain", "${a}": "1", "x${a}y${a.b}z": "x1y2z", "/$a.b": "/2", "$$a": "$a", "$$${a}$$": "$1$",
		"${none:-0-3}": "0-3", "${a:-d}": "1", "${none:-a:-b}": "a:-b", "${dollar}": "${a}", "end$": "end",
	} {
		if got, err := Expand(word, lookUp); got != want || err != nil || CheckExpansion(word) != nil {
			t.Errorf("Expand(%q) = %q, %v; want %q", word, got, err, want)
		}
	}
	for _, tc := range []struct {
		word, cause string
		syntax      bool
	}{
		{"${none}", `"none" is unset`, false}, {"${none:-}", "no default", false}, {"$a.c", `"a.c" is unset`, false},
		{strings.Repeat("${big}", 5000), "4 MiB", false},
		{"${a", "no closing", true}, {"${}", "not a property name", true}, {"${:-x}", "not a property name", true},
		{"$PATH:/bin", "$$", true}, {"$(date)", "$$", true},
	} {
		if _, err := Expand(tc.word, lookUp); err == nil || !strings.Contains(err.Error(), tc.cause) {
			t.Errorf("Expand(%.20q) gives %v, want %q", tc.word, err, tc.cause)
		}
		if err := CheckExpansion(tc.word); (err != nil) != tc.syntax {
			t.Errorf("CheckExpansion(%.20q) gives %v", tc.word, err)
		}
	}
	if n := testing.AllocsPerRun(10, func() { _, _ = Expand("/plain/word", lookUp) }); n != 0 {
		t.Errorf("a plain word costs %v allocations", n)
	}
}

func FuzzExpand(f *testing.F) {
	f.Add("x${a:-b}$$$a.b")
	f.Fuzz(func(t *testing.T, word string) {
		if _, err := Expand(word, lookUp); err == nil && CheckExpansion(word) != nil {
			t.Errorf("%q expands but fails the check", word)
		}
		if got, err := Expand(strings.ReplaceAll(word, "$", "$$"), lookUp); got != word || err != nil {
			t.Errorf("%q with doubled dollars gives %q, %v", word, got, err)
		}
	})
}

func reread(t *testing.T, trigger Trigger) Trigger {
	t.Helper()
	file, _ := Parse("f", []byte("on "+trigger.String()+"\n"))
	again, err := ParseTrigger(file.Blocks[0].Header.Words[1:])
	if err != nil {
		t.Errorf("%s: %v", trigger, err)
	}
	return again
}

func TestParseTrigger(t *testing.T) {
	for text, want := range map[string]Trigger{
		"boot":                               {Event: "boot"},
		"device-added-/dev/x":                {Event: "device-added-/dev/x"},
		"uevent:ACTION=add,SUBSYSTEM=block":  {Event: "uevent:ACTION=add,SUBSYSTEM=block"},
		"property:a=* && fs && property:b=":  {"fs", []Condition{{"a", "*"}, {"b", ""}}},
		"property:a=x=y && property:b=\"\n#": {"", []Condition{{"a", "x=y"}, {"b", "\"\n#"}}},
	} {
		got, err := ParseTrigger(strings.Split(text, " "))
		if err != nil || !reflect.DeepEqual(got, want) || !reflect.DeepEqual(reread(t, got), want) {
			t.Errorf("%q gives %#v, %v", text, got, err)
		}
	}
	if got := (Trigger{"fs", []Condition{{"a", "1"}, {"b", "x y"}}}).String(); got != `fs && property:a=1 && property:b="x y"` {
		t.Errorf("got %s", got)
	}
	for text, cause := range map[string]string{
		"": "needs an event", "a b": `only "&&"`, "a || b": `only "&&"`, "a &&": "nothing follows", "&& a": "in place of",
		"a && b": "two events", "property:a!=1": "equality", "property:a": `no "="`, "property:=1": "empty", "property:a..b=1": "dot",
		"property:a=1 && property:a=2": "twice", "a&&b": "space", "property:a=1&&property:b=2": "space",
	} {
		if _, err := ParseTrigger(strings.Fields(text)); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q gives %v, want %q", text, err, cause)
		}
	}
}

func TestParseMode(t *testing.T) {
	for word, want := range map[string]uint32{"0": 0, "644": 0o644, "0644": 0o644, "01771": 0o1771, "007777": 0o7777} {
		if got, err := ParseMode(word); got != want || err != nil {
			t.Errorf("ParseMode(%q) = %o, %v", word, got, err)
		}
	}
	for _, word := range []string{"", "0648", "10000", "-1", "+644", "0x1ff", "0o644", "6_44", "u+x", "system"} {
		if _, err := ParseMode(word); err == nil {
			t.Errorf("ParseMode(%q) succeeds", word)
		}
	}
}
