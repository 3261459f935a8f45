package editdistance

import "testing"

func TestDistance(t *testing.T) {
	for _, tc := range []struct {
		a, b string
		want int
	}{{"", "", 0}, {"", "abc", 3}, {"mkdir", "mkdri", 1}, {"kitten", "sitting", 3}, {"ca", "abc", 3}} {
		if distance(tc.a, tc.b) != tc.want || distance(tc.b, tc.a) != tc.want {
			t.Errorf("wrong: %+v", tc)
		}
	}
}

func TestNearest(t *testing.T) {
	names := []string{"chmod", "chown", "Mount", "umount"}
	for word, want := range map[string]string{"chowd": "chown", "chmon": "chmod", "MOUNT": "Mount", "write": ""} {
		if got := Nearest(word, names, 2); got != want {
			t.Errorf("Nearest(%q) = %q, want %q", word, got, want)
		}
	}
}
