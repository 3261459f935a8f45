package bytesize

import "testing"

func TestParse(t *testing.T) {
	for text, want := range map[string]int64{"0": 0, "010": 10, "7b": 7, "4k": 4096, "128M": 128 << 20, "7E": 7 << 60, "0x1b": 27, "0x10k": 16 << 10} {
		if got, ok := Parse(text); got != want || !ok {
			t.Errorf("Parse(%q) = %d, %v", text, got, ok)
		}
	}
	for _, text := range []string{"", "k", "0x", "-1", "1.5G", "1kb", "8E", "9223372036854775808"} {
		if got, ok := Parse(text); ok {
			t.Errorf("Parse(%q) = %d", text, got)
		}
	}
}
