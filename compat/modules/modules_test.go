package modules

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/compat/cmdline"
	"github.com/moonrise-init/moonrise/compat/internal/diagtest"
)

const dependencies = `kernel/snd-card.ko: kernel/snd-pcm.ko kernel/snd.ko
kernel/snd-pcm.ko: kernel/snd.ko
kernel/snd.ko:
/vendor/crc.ko.xz:
mixer.ko: kernel/snd-card.ko
bad.ko:
user.ko: bad.ko
shy.ko:
ping.ko: pong.ko
pong.ko: ping.ko
lost.ko: gone.ko
`

const directives = `alias pci:v0001d* snd_card
alias pci:v000[0-2]d*2 snd-card
alias pci:v*d*2 mixer
alias pci:* bad
alias pci:* shy
alias crypto-crc crc
softdep snd_card stray pre: crypto-crc missing user post: mixer
options snd-pcm rate=1 \
    mode="a b"
blocklist bad
blacklist shy
`

func index(t testing.TB, namesAndTexts ...string) *Index {
	t.Helper()
	var x Index
	for pair := range slices.Chunk(namesAndTexts, 2) {
		part, diags := Parse("/lib/"+pair[0], []byte(pair[1]))
		diagtest.Want(t, diags)
		x.Merge(part)
	}
	return &x
}

func sample(t testing.TB) *Index {
	return index(t, "acme.conf", directives, "modules.dep", dependencies, "modules.builtin", "kernel/fs/ext4.ko", "modules.load", "a/snd-card.ko\nmixer")
}

func TestLoadOrder(t *testing.T) {
	x := sample(t)
	x.AddCmdline(cmdline.Parse(`quiet snd-pcm.rate=2 snd.debug snd.id="x y" other.a=1`))
	got, err := x.LoadOrder("snd-card")
	want := []Step{
		{"snd", "/lib/kernel/snd.ko", `debug id="x y"`, false},
		{"snd_pcm", "/lib/kernel/snd-pcm.ko", `rate=1 mode="a b" rate=2`, false},
		{"crc", "/vendor/crc.ko.xz", "", true},
		{"snd_card", "/lib/kernel/snd-card.ko", "", false},
		{"mixer", "/lib/mixer.ko", "", true},
	}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
	for name, count := range map[string]int{"ext4": 0, "ping": 2, "shy": 1, "mixer": 5} {
		if got, err := x.LoadOrder(name); err != nil || len(got) != count || count > 0 && (got[count-1].Name != name || got[count-1].Soft) {
			t.Errorf("%s gives %v, %v", name, got, err)
		}
	}
	for name, cause := range map[string]string{"bad": "blocklist", "user": `"bad" is on the blocklist`, "none": "not in", "lost": `"gone" is not in`} {
		if _, err := x.LoadOrder(name); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s gives %v", name, err)
		}
	}
	if !slices.Equal(x.Load, []string{"snd_card", "mixer"}) {
		t.Errorf("modules.load gives %q", x.Load)
	}
}

func TestResolve(t *testing.T) {
	x := sample(t)
	for name, want := range map[string]string{
		"pci:v0001d0002": "snd_card mixer", "pci:v0001d0003": "snd_card", "pci:v0009d0009": "", "of:a/snd": "",
		"snd-pcm.ko": "snd_pcm", "shy": "shy", "ext4": "ext4",
	} {
		if got := strings.Join(x.Resolve(name), " "); got != want {
			t.Errorf("%s gives %q, want %q", name, got, want)
		}
	}
	x.AddCmdline(cmdline.Parse("modprobe.blacklist=x,snd-card"))
	if got := x.Resolve("pci:v0001d0002"); !slices.Equal(got, []string{"mixer"}) {
		t.Errorf("got %q", got)
	}
}

func TestAnEndlessChainIsRefused(t *testing.T) {
	var chain strings.Builder
	for i := range 1000 {
		fmt.Fprintf(&chain, "m%d.ko: m%d.ko\n", i, i+1)
	}
	if _, err := index(t, "modules.dep", chain.String()).LoadOrder("m0"); err == nil || !strings.Contains(err.Error(), "deep") {
		t.Errorf("got %v", err)
	}
}

func TestMistakes(t *testing.T) {
	_, diags := Parse("modules.alias", []byte("alias a\nailas a b\nblocklist\ninstall a /bin/true\nsoftdep a\noptions\nalias \\"))
	diagtest.Want(t, diags, "1 error: PATTERN MODULE", `2 error: mean "alias"`, "3 error: MODULE", "4 warning: ignored",
		"5 error: pre:", "6 error: NAME=VALUE", "7 error: backslash")
	_, diags = Parse("modules.dep", []byte("a.ko b.ko\n: b.ko"))
	diagtest.Want(t, diags, `1 error: ":"`, `2 error: ":"`)
}

func FuzzLoadOrder(f *testing.F) {
	f.Add([]byte(dependencies), []byte(directives), "pci:v0001d0002")
	f.Fuzz(func(t *testing.T, dependencies, directives []byte, wanted string) {
		x, diags := Parse("modules.dep", dependencies)
		diagtest.Sane(t, diags, dependencies)
		more, diags := Parse("modules.alias", directives)
		diagtest.Sane(t, diags, directives)
		x.Merge(more)
		for _, name := range append(x.Resolve(wanted), wanted) {
			steps, _ := x.LoadOrder(name)
			for i, s := range steps {
				if slices.Contains(steps[:i], s) || s.Path == "" {
					t.Errorf("steps %v", steps)
				}
			}
		}
	})
}

func TestAnEmptyValueKeepsItsEqualsSign(t *testing.T) {
	x, _ := Parse("/m/modules.dep", []byte("snd.ko:\n"))
	x.AddCmdlineText(`snd.id= snd.debug snd.name="" snd.key=a= snd.text="x y" modprobe.blacklist=`)
	steps, err := x.LoadOrder("snd")
	if err != nil || len(steps) != 1 || steps[0].Options != `id= debug name= key=a= text="x y"` {
		t.Errorf("got %+v, %v", steps, err)
	}
}
