//go:build linux

package e2e

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/compat/persist"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

// dataDisk is a folder that stands for /data across boots.
type dataDisk struct {
	t   *testing.T
	dir string
}

func newDataDisk(t *testing.T, store map[string]string) dataDisk {
	d := dataDisk{t, t.TempDir()}
	for name, content := range store {
		file := filepath.Join(d.dir, name)
		if err := os.MkdirAll(filepath.Dir(file), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(file, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return d
}

func (d dataDisk) boot(rc string) *ns.System {
	s := ns.Boot(d.t, ns.Config{Lend: map[string]string{"/data": d.dir}, Files: rig.Files{"init.rc": "on boot\n" + rc}})
	s.WaitProp("ro.persistent_properties.ready", "true")
	return s
}

func (d dataDisk) read(name string) string {
	data, _ := os.ReadFile(filepath.Join(d.dir, name))
	return string(data)
}

func (d dataDisk) wantStore(want ...string) {
	d.t.Helper()
	var got []string
	entries, _ := os.ReadDir(d.dir + "/property")
	for _, e := range entries {
		got = append(got, e.Name())
	}
	if !slices.Equal(got, want) {
		d.t.Errorf("the store holds %q, want %q", got, want)
	}
}

const protoStore = "property/" + persist.ProtoFile

func TestPersistKeepsTheFormatThatItFinds(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		store map[string]string
		old   string
		files []string
	}{
		"new":      {nil, "default", []string{"persist.new"}},
		"classic":  {map[string]string{"property/persist.old": "stored"}, "stored", []string{"persist.new", "persist.old"}},
		"protobuf": {map[string]string{protoStore: "\x0a\x15\x0a\x0bpersist.old\x12\x06stored"}, "stored", []string{persist.ProtoFile}},
	} {
		t.Run(name, func(t *testing.T) {
			// What is set before the load is a default: it neither reaches the disk nor beats it.
			const rc = "setprop persist.old default\non property:persist.new=2\nsetprop fired 1\n"
			d := newDataDisk(t, c.store)
			s := d.boot(rc)
			s.Must("setprop", "persist.new", "1")
			s.Must("setprop", "persist.new", "2")
			s.Must("setprop", "volatile", "1")
			s.Kill()
			d.wantStore(c.files...)

			s = d.boot(rc)
			s.WaitProp("fired", "1")
			if got, want := s.Sh("getprop persist.old; getprop volatile none"), c.old+"\nnone"; got != want {
				t.Errorf("the next boot has %q, want %q", got, want)
			}
		})
	}
}

func TestPersistSetsACorruptStoreAside(t *testing.T) {
	t.Parallel()
	const torn = "\x0a\x7fpersist.cut"
	d := newDataDisk(t, map[string]string{protoStore: torn, "property/corrupt." + persist.ProtoFile: "from an earlier boot"})
	s := d.boot("")
	s.Log.Wait("persistent_properties: error: corrupt, so it is renamed")
	s.Must("setprop", "persist.after", "1")
	d.wantStore("corrupt.2."+persist.ProtoFile, "corrupt."+persist.ProtoFile, persist.ProtoFile)
	if d.read("property/corrupt.2."+persist.ProtoFile) != torn || d.read("property/corrupt."+persist.ProtoFile) != "from an earlier boot" {
		t.Error("a corrupt store was overwritten")
	}

	d = newDataDisk(t, map[string]string{"property/persist.good": "1", "property/persist.long": strings.Repeat("x", 92), "property/persist.binary": "\xff"})
	if got := d.boot("").Sh("getprop | grep '^.persist'"); got != "[persist.good]: [1]" {
		t.Errorf("loaded %q", got)
	}
	d.wantStore("corrupt.persist.binary", "corrupt.persist.long", "persist.good")
}

func TestPersistOnAFullOrReadOnlyDisk(t *testing.T) {
	t.Parallel()
	for format, prepare := range map[string]string{"classic": "", "protobuf": `write /data/` + protoStore + ` ""`} {
		t.Run(format, func(t *testing.T) {
			s := ns.Boot(t, ns.Config{Txtar: `
-- init.rc --
on fs
    mkdir /data
    mount tmpfs tmpfs /data size=64k
    mkdir /data/property 0700
    ` + prepare + `
on full
    exec -- /bin/sh -c "cat /dev/zero >/data/filler"
    setprop disk full
on read-only
    rm /data/filler
    mount tmpfs tmpfs /data remount ro
    setprop persist.own "for this boot"
    setprop disk read-only
on mended
    mount tmpfs tmpfs /data remount rw
    setprop disk mended
`})
			s.WaitProp("ro.persistent_properties.ready", "true")
			s.Must("setprop", "persist.a", "old")
			snapshot := func() string { return s.Sh("cd /data/property; ls -A; cat *") }
			stored := snapshot()
			for state, why := range []string{"no space left", "read-only file system"} {
				disk := []string{"full", "read-only"}[state]
				s.Must("trigger", disk)
				s.WaitProp("disk", disk)
				if r := s.Run("setprop", "persist.a", "new"); r.Code == 0 || s.Prop("persist.a") != "old" || snapshot() != stored {
					t.Errorf("on a %s disk setprop gives %+v, and the store is %q", disk, r, snapshot())
				}
				s.Log.Expect("cannot store persist.a in /data/property: " + why)
			}
			if own := s.Prop("persist.own"); own != "for this boot" {
				t.Errorf("the boot's own set gave %q", own)
			}
			s.Must("trigger", "mended")
			s.WaitProp("disk", "mended")
			s.Must("setprop", "persist.a", "new")
			if !strings.Contains(snapshot(), "new") {
				t.Errorf("the mended store is %q", snapshot())
			}
		})
	}
}

// Each boot checks what the last one left, and is killed while it writes.
// MOONRISE_KILLS sets how often; CI asks for 1,000.
func TestPersistLosesNothingToKills(t *testing.T) {
	t.Parallel()
	kills, err := strconv.Atoi(os.Getenv("MOONRISE_KILLS"))
	if err != nil {
		kills = 100
	}
	for format, store := range map[string]string{"classic": "property/persist.bystander", "protobuf": protoStore} {
		t.Run(format, func(t *testing.T) {
			t.Parallel()
			const bystander = "\x0a\x16\x0a\x11persist.bystander\x12\x011"
			d := newDataDisk(t, map[string]string{"acknowledged": "0", store: map[string]string{"classic": "1", "protobuf": bystander}[format]})
			random := rand.New(rand.NewPCG(1, 2))
			for round := 0; round <= kills/2 && !t.Failed(); round++ {
				before, _ := strconv.Atoi(strings.TrimSpace(d.read("acknowledged")))
				s := ns.Boot(t, ns.Config{NoWait: true, Lend: map[string]string{"/data": d.dir}, Txtar: `
-- init.rc --
on property:persist.bystander=1
    start writer
service writer /probe count persist.count /data/acknowledged
`})
				rig.Eventually(t, fmt.Sprint("writes in round ", round), func() bool {
					note := strings.TrimSpace(d.read("acknowledged"))
					if strings.HasPrefix(note, "lost") {
						t.Fatalf("round %d: %s", round, note)
					}
					now, _ := strconv.Atoi(note)
					return now >= before+2
				})
				time.Sleep(time.Duration(random.IntN(1000)) * time.Microsecond) // to land anywhere in a write
				s.Kill()
			}
			entries, _ := os.ReadDir(d.dir + "/property")
			t.Log("acknowledged sets:", strings.TrimSpace(d.read("acknowledged")))
			if len(entries) > 3 {
				t.Errorf("the kills left litter: %v", entries)
			}
		})
	}
}

func TestPersistWritesOnlyWhatChanged(t *testing.T) {
	t.Parallel()
	for file, store := range map[string]map[string]string{"property/persist.a": nil, protoStore: {protoStore: ""}} {
		s := newDataDisk(t, store).boot("on property:persist.a=*\n setprop seen ${seen:-x}x\n")
		// A second name keeps the file, so that a new one cannot get its inode.
		same := "setprop persist.a %d && if [ /data/first -ef /data/" + file + " ]; then echo same; fi"
		s.Sh("setprop persist.a 1 && ln /data/" + file + " /data/first")
		if s.Sh(fmt.Sprintf(same, 1)) != "same" || s.Sh(fmt.Sprintf(same, 2)) == "same" {
			t.Errorf("%s was written for the same value, or not for a new one", file)
		}
		s.WaitProp("seen", "xxxx") // each set still fires
	}
}
