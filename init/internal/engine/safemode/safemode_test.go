package safemode

import (
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

type properties map[string]string

func (p properties) Get(name string) string     { return p[name] }
func (p properties) Publish(name, value string) { p[name] = value }

func TestCounterReadsWhatIsOnTheDisk(t *testing.T) {
	for text, want := range map[string]int{
		"":             0,
		"3\n":          3,
		" 4 \r\n\n":    4,
		"\x00\x00":     2,
		"-5":           0,
		"not a number": 0,
		"99999999":     maxBootCount,
	} {
		sys := sim.New(nil)
		sys.Supply("/data/boots", []byte(text))
		if got := (counter{sys: sys, path: "/data/boots"}).read(); got != want {
			t.Errorf("%q: got %d, want %d", text, got, want)
		}
	}
}

func TestCounterCountsBootsUntilOneIsGood(t *testing.T) {
	sys := sim.New(nil)
	c := counter{sys: sys, path: "/data/moonrise/boots"}
	c.locate = func() (system.Location, error) { return system.Location{}, nil }
	if _, err := c.count(false, bootCount{}); !system.Missing(err) {
		t.Errorf("without its folder: got %v", err)
	}
	sys.SupplyDir("/data/moonrise")
	for want := range 3 {
		if found, err := c.count(false, bootCount{}); err != nil || found.failed != want {
			t.Errorf("got %d failed boots and %v, want %d", found.failed, err, want)
		}
	}
	if _, err := c.count(true, bootCount{}); err != nil || c.read() != 0 {
		t.Errorf("after a good boot: got %d and %v", c.read(), err)
	}
}

func TestWhichFilesAreTheVendors(t *testing.T) {
	for _, c := range []struct {
		present, initRC, file string
		vendors               bool
	}{
		{present: "/init.rc", file: "/init.rc"},
		{present: "/init.rc", file: "/system/etc/init/a.rc"},
		{present: "/init.rc", file: "/vendored.rc"},
		{present: "/init.rc", file: "/vendor/etc/init/a.rc", vendors: true},
		{present: "/init.rc", file: "/etc/moonrise", vendors: true},
		{present: "/init.rc", file: "/init.lua", vendors: true},
		{present: "/init.lua", file: "/init.lua"},
		{present: "/init.rc", initRC: "/vendor/main.lua", file: "/vendor/main.lua"},
	} {
		sys := sim.New(nil)
		sys.Supply(c.present, nil)
		g := New(World{Sys: sys, Props: properties{"ro.boot.init_rc": c.initRC}})
		if got := g.VendorFiles()(c.file); got != c.vendors {
			t.Errorf("%+v: got %t", c, got)
		}
	}
}
