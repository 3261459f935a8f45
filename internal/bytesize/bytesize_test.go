package bytesize

import (
	"errors"
	"testing"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]int64{"0": 0, "010": 10, "7b": 7, "4k": 4096, "128M": 128 << 20, "7E": 7 << 60, "0x1b": 27, "0x10k": 16 << 10} {
		if got, err := Parse(text, Android); got != want || err != nil {
			t.Errorf("Parse(%q) = %d, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "k", "0x", "-1", "1.5G", "1kb", "8E", "9223372036854775808"} {
		if got, err := Parse(text, Android); err == nil {
			t.Errorf("Parse(%q) = %d", text, got)
		}
	}
}

func TestGrammarsDiffer(t *testing.T) {
	for text, want := range map[string][3]error{ // for Android, Option and Property
		"1k":    {nil, nil, nil},
		"1K":    {nil, nil, ErrSyntax},
		"1":     {nil, nil, ErrSyntax},
		"1t":    {nil, ErrSyntax, ErrSyntax},
		"0x1k":  {nil, ErrSyntax, ErrSyntax},
		"1kib":  {ErrSyntax, nil, ErrSyntax},
		"+1k":   {ErrSyntax, nil, ErrSyntax},
		"0x+1k": {ErrSyntax, ErrSyntax, ErrSyntax},

		"99999999999999999999g":  {ErrTooLarge, ErrTooLarge, ErrTooLarge},
		"99999999999999999999xg": {ErrSyntax, ErrSyntax, ErrSyntax},
	} {
		for i, grammar := range []Grammar{Android, Option, Property} {
			if _, err := Parse(text, grammar); !errors.Is(err, want[i]) {
				t.Errorf("Parse(%q, %d): %v, want %v", text, grammar, err, want[i])
			}
		}
	}
}
