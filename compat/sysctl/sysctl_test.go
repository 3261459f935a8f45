package sysctl

import (
	"path"
	"strings"
	"testing"
)

func TestParse(t *testing.T) {
	for line, want := range map[string]Entry{
		"\ufeffnet.ipv4.ip_forward=1\r\n":          {Key: "net/ipv4/ip_forward", Value: "1"},
		"net.ipv4.conf.eth0/200.forwarding = 1":    {Key: "net/ipv4/conf/eth0.200/forwarding", Value: "1"},
		"net/ipv4/conf/eth0.200/forwarding = 1":    {Key: "net/ipv4/conf/eth0.200/forwarding", Value: "1"},
		"; note\n\t-kernel.printk = 3 4 1 3 # why": {Key: "kernel/printk", Value: "3 4 1 3", MayFail: true},
		"kernel.core_pattern = |/bin/x a=b #c":     {Key: "kernel/core_pattern", Value: "|/bin/x a=b #c"},
		`vm.swappiness = "10"`:                     {Key: "vm/swappiness", Value: "10"},
		"-net.ipv4.conf.all.rp_filter":             {Key: "net/ipv4/conf/all/rp_filter", MayFail: true, Exclude: true},
	} {
		entries, found := Parse("f", []byte(line))
		if len(entries) != 1 || len(found) != 0 {
			t.Fatalf("%q gave %v and %v", line, entries, found)
		}
		want.Pos = entries[0].Pos
		if entries[0] != want {
			t.Errorf("%q gave %+v, want %+v", line, entries[0], want)
		}
	}
}

func TestBadLinesAreReportedAndLeftOut(t *testing.T) {
	for _, line := range []string{"a.b 1", "= 1", "a/../../x = 1", "a.//.b = 1", "a b = 1", "a=" + strings.Repeat("1", 5000)} {
		entries, found := Parse("f", []byte("ok=1\n"+line))
		if len(entries) != 1 || len(found) != 1 || found[0].Pos.Line != 2 {
			t.Errorf("%.40q gave %v and %v", line, entries, found)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("a.b/c = 1\n-d/*\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		entries, _ := Parse("f", data)
		for _, e := range entries {
			if file := "/proc/sys/" + e.Key; path.Clean(file) != file {
				t.Errorf("the key %q may lead out of /proc/sys", e.Key)
			}
		}
	})
}
