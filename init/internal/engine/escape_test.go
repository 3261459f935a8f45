package engine

import (
	"encoding/json"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
)

func FuzzStateKeepsAnyBytes(f *testing.F) {
	for _, seed := range []string{"", "plain é", "\x00", "\x00\x00\xff", "\x00ÿ", "\xc3", "\xed\xa0\x80", "\uFFFD\xef\xbf", "<\u2028>"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		live := &load{Props: []keyword.Field{{Value: text}}}
		data, err := json.Marshal(mapStrings(State{Version: StateVersion, Program: text, Loads: []*load{live}}, escapeBytes))
		if err != nil || live.Props[0].Value != text {
			t.Fatalf("saving failed, or changed the running init: %v", err)
		}
		if state, err := DecodeState(data); err != nil || state.Program != text || state.Loads[0].Props[0].Value != text {
			t.Errorf("%q did not come back from %s: %v", text, data, err)
		}
	})
}
