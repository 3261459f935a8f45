package json

import (
	stdjson "encoding/json"
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

// FuzzRoundTrip holds decode and encode against Go's own reader.
func FuzzRoundTrip(f *testing.F) {
	for _, seed := range []string{
		`{"a": [1, -0.5e+2, true, null, {}, []], "a\u0000": "\ud83d\ude00\ud800\"\\\/\b"}`, `[1,]`, `01`, `"\x"`, `1e999`, `-`, ` "é" `, "\"\n\"",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if !utf8.ValidString(text) || strings.HasPrefix(text, "\ufeff") || strings.Count(text, "[")+strings.Count(text, "{") >= maxDepth {
			t.Skip("the two differ here on purpose")
		}
		var want, got any
		valid := stdjson.Unmarshal([]byte(text), &want) == nil
		m := vm.New(vm.Limits{Run: time.Minute, Memory: 1 << 30, Steps: true})
		if err := m.NewRealm().Protect(m.NewRun(nil), nil, func(thread *vm.Thread) {
			value := thread.Call1(vm.Wrap(decode), lua.LString(text), &lua.LUserData{})
			if vm.IsNil(value) == valid {
				t.Errorf("decode gives %v, but that it is valid is %v", value, valid)
			} else if valid {
				again := thread.Call1(vm.Wrap(encode), value).String()
				if err := stdjson.Unmarshal([]byte(again), &got); err != nil || !reflect.DeepEqual(got, want) {
					t.Errorf("it comes back as %s: %v", again, err)
				}
			}
		}); err != nil {
			t.Error(err)
		}
	})
}
