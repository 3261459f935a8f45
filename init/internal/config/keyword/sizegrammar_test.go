package keyword

import (
	"math"
	"strings"
	"testing"
)

func TestGrammarOfSizes(t *testing.T) {
	for word, want := range map[string]int64{
		"0": 0, "-0": 0, "+5": 5, "010": 10, "7b": 7, "7iB": 7, "4k": 4 << 10, "4KB": 4 << 10, "4Ki": 4 << 10,
		"2MiB": 2 << 20, "3g": 3 << 30, "9223372036854775807": math.MaxInt64,
	} {
		if got, err := ParseSize(word, 0, math.MaxInt64); got != want || err != nil {
			t.Errorf("ParseSize(%q) = %d, %v; want %d", word, got, err, want)
		}
	}
	for want, words := range map[string][]string{
		"is not a size such as": {"", "K", "B", "-1", "-1K", "++1", "1T", "0x10", "1.5G", "1BB", "1BK", "1 K", "1_0"},
		"from 2 to 1024 bytes":  {"1", "1025", "2K", "9223372036854775807G"},
	} {
		for _, word := range words {
			if got, err := ParseSize(word, 2, 1024); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("ParseSize(%q) = %d, %v; want %q", word, got, err, want)
			}
		}
	}
}
