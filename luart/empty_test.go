package luart

import (
	"testing"
)

func TestEmptyFunctions(t *testing.T) {
	for code, want := range map[string]bool{
		"function() end":              true,
		"function(a, ...) end":        true,
		"function() --[[ x ]] end":    true,
		"function() f() end":          false,
		"function() return end":       false,
		"function(a) local b = a end": false,
		"print":                       false,
	} {
		called := false
		take := func(_ Thread, _ Pos, args []Value) ([]Value, error) {
			called = true
			if got := args[0].(*Func).Empty(); got != want {
				t.Errorf("%s: Empty is %v, want %v", code, got, want)
			}
			return nil, nil
		}
		r := New(nil, Config{Functions: map[string]Function{"take": take}})
		if _, err := r.Load("a.lua", "take("+code+")"); err != nil || !called {
			t.Errorf("%s: called %v, error %v", code, called, err)
		}
		r.Close()
	}
}
