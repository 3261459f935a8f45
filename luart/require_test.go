package luart_test

import (
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/luart"
)

func TestScriptsShareOnlyTheCodeOfAModule(t *testing.T) {
	w := newWorld(t, luart.Config{})
	const counter = `local n = 0 loads = (loads or 0) + 1 return function() n = n + 1 return n + loads end`
	for i, source := range []string{counter, counter, `return function() return "new" end`} {
		w.files = fstest.MapFS{"lib/m.lua": {Data: []byte(source)}}
		if _, err := w.call(w.handler(`print(require("m")())`)); err != nil {
			t.Fatalf("script %d: %v", i, err)
		}
	}
	if got := w.output(); got != "2\n2\nnew" {
		t.Errorf("the scripts printed %q", got)
	}
}
