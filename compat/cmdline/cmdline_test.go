package cmdline

import (
	"slices"
	"strings"
	"testing"
)

func TestParse(t *testing.T) {
	got := Parse(`quiet  console=tty0` + "\t" + `root=UUID=1 a="b c" "d=e f" g= =h console=ttyS0 i="open j` + "\n")
	want := []Option{{"quiet", ""}, {"console", "tty0"}, {"root", "UUID=1"}, {"a", "b c"}, {"d", "e f"}, {"g", ""}, {"console", "ttyS0"}, {"i", "open j"}}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

const bootconfig = `androidboot.hardware = "acme"
list = "a", "b c", 'd"e'
empty = ""
bare
plain = text
androidboot.boot_devices = "soc/1,a", "soc/2"
# Parameters from bootloader:
# androidboot.x=1
`

func TestParseBootconfig(t *testing.T) {
	want := []Option{
		{"androidboot.hardware", "acme"}, {"list", `a,b c,d"e`}, {"empty", ""}, {"bare", ""}, {"plain", "text"},
		{"androidboot.boot_devices", "soc/1,a, soc/2"},
	}
	if got := ParseBootconfig(bootconfig); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestParseCPUInfo(t *testing.T) {
	for text, want := range map[string][2]string{
		"CPU revision\t: 4\n\nHardware\t: Acme Board 2\nRevision\t: 001a\n": {"acmeboard2", "26"},
		"processor\t: 0\nmodel name\t: Some CPU\n":                          {"", ""},
		"Hardware: " + strings.Repeat("x", 40) + "\nRevision: none":         {strings.Repeat("x", 31), ""},
	} {
		if hardware, revision := ParseCPUInfo(text); [2]string{hardware, revision} != want {
			t.Errorf("%q gives %q, %q", text, hardware, revision)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(bootconfig)
	f.Add("a=\"b c\" d\nHardware : x\nRevision : 1")
	f.Fuzz(func(t *testing.T, text string) {
		for _, o := range slices.Concat(Parse(text), ParseBootconfig(text)) {
			if o.Key == "" || strings.Contains(o.Key, "=") {
				t.Errorf("key %q", o.Key)
			}
		}
		if hardware, _ := ParseCPUInfo(text); len(hardware) > maxHardware {
			t.Errorf("hardware %q", hardware)
		}
	})
}
