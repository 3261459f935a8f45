package proparea_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/moonrise-init/moonrise/compat/proparea"
	"github.com/moonrise-init/moonrise/compat/propwire"
)

func create(t testing.TB, size int) (*proparea.Writer, []byte) {
	t.Helper()
	mem := make([]byte, size)
	w, err := proparea.Create(mem, nil)
	if err != nil {
		t.Fatal(err)
	}
	return w, mem
}

func open(t testing.TB, mem []byte) *proparea.Reader {
	t.Helper()
	r, err := proparea.Open(mem)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// withoutIndex cuts off the index's magic, so that a reader walks the trie as bionic does.
func withoutIndex(mem []byte) []byte { return mem[:len(mem)-4] }

func set(t testing.TB, w *proparea.Writer, namesAndValues ...string) {
	t.Helper()
	for pair := range slices.Chunk(namesAndValues, 2) {
		if err := w.Set(pair[0], pair[1]); err != nil {
			t.Fatal(err)
		}
	}
}

func TestAgreesWithAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	w, mem := create(t, 4<<20)
	want := map[string]string{}
	for i := range 5000 {
		parts := make([]string, 1+random.IntN(2)+random.IntN(2)*random.IntN(10))
		for j := range parts {
			parts[j] = strconv.Itoa(random.IntN(1 + 120>>j))
		}
		name := strings.Join(parts, ".")
		want[name] = strings.Repeat(string(rune('a'+i%26)), random.IntN(92))
		set(t, w, name, want[name])
		if i%1000 == 0 {
			var err error
			if w, err = proparea.Resume(mem, nil); err != nil {
				t.Fatal(err)
			}
		}
	}
	for _, r := range []*proparea.Reader{w.Reader(), open(t, withoutIndex(mem))} {
		if !maps.Equal(maps.Collect(r.All()), want) {
			t.Error("All differs from what was set")
		}
		for name, value := range want {
			if got, ok := r.Get(name); got != value || !ok {
				t.Fatalf("Get(%q) = %q, %v; want %q", name, got, ok, value)
			}
			if _, ok := r.Get(name + "x"); ok {
				t.Fatalf("found %qx", name)
			}
		}
	}
}

func TestAllIsInBionicsOrder(t *testing.T) {
	w, _ := create(t, 4096)
	set(t, w, "b.z", "", "aa", "", "c", "", "b", "", "a", "", "b.aa", "")
	var names []string
	for name := range w.Reader().All() {
		if names = append(names, name); name == "c" {
			break
		}
	}
	if want := []string{"a", "b", "b.z", "b.aa", "c"}; !slices.Equal(names, want) {
		t.Errorf("got %q, want %q", names, want)
	}
}

func TestCapacity(t *testing.T) {
	w, _ := create(t, proparea.Size)
	name := func(i int) string {
		return fmt.Sprintf("persist.vendor.some_subsystem_%05d.calibration.offset_value", i)
	}
	n := 0
	for ; w.Set(name(n), "1") == nil; n++ {
	}
	t.Logf("%d properties with names of %d bytes", n, len(name(0)))
	if err := w.Set(name(n), "1"); n < 29000 || !full(err) {
		t.Errorf("after %d properties: %v", n, err)
	}
	set(t, w, name(0), "changed")
	if got, _ := w.Reader().Get(name(0)); got != "changed" || len(maps.Collect(w.Reader().All())) != n {
		t.Errorf("a full area has lost properties, or cannot change one: %q", got)
	}
}

func TestRefusalsChangeNothing(t *testing.T) {
	w, mem := create(t, 4096)
	long := strings.Repeat("x", 500)
	set(t, w, "ro.long", long, "ro.short", "1")
	before := bytes.Clone(mem)
	for _, tc := range []struct {
		name, value string
		code        propwire.Code
	}{
		{"a..b", "1", propwire.BadName}, {"", "1", propwire.BadName}, {"a", long, propwire.BadValue},
		{"ro.long", "1", propwire.ReadOnly}, {"ro.short", long, propwire.ReadOnly},
	} {
		if refusal, ok := errors.AsType[*propwire.Error](w.Set(tc.name, tc.value)); !ok || refusal.Code != tc.code {
			t.Errorf("Set(%q) gives %v, want %v", tc.name, refusal, tc.code)
		}
	}
	if err := w.Set("ro.new.huge", strings.Repeat("x", 4000)); !full(err) {
		t.Errorf("got %v", err)
	}
	if got, _ := w.Reader().Get("ro.long"); got != long || !bytes.Equal(mem, before) {
		t.Error("the area has changed")
	}
}

func TestEverySetChangesAndWakesTheSerials(t *testing.T) {
	var woken []*uint32
	w, err := proparea.Create(make([]byte, 4096), func(word *uint32) { woken = append(woken, word) })
	if err != nil {
		t.Fatal(err)
	}
	set(t, w, "ro.a", "1")
	area := w.Reader().Serial()
	if !slices.Equal(woken, []*uint32{area}) {
		t.Fatalf("adding woke %v", woken)
	}
	record, _ := w.Reader().Find("ro.a")
	for i := range uint32(70000) { // past the long flag, twice
		woken = woken[:0]
		before := *record.Serial()
		set(t, w, "ro.a", "1")
		if *record.Serial() == before || *area != i+2 || record.Value() != "1" || !slices.Equal(woken, []*uint32{record.Serial(), area}) {
			t.Fatalf("change %d: serials %#x and %d, value %q, woke %v", i, *record.Serial(), *area, record.Value(), woken)
		}
	}
}

func TestConcurrentReadersSeeNoTornValue(t *testing.T) {
	w, mem := create(t, 1<<20)
	// A value's first byte tells its length and its property, since all share one backup.
	value := func(c byte) string { return strings.Repeat(string(rune(c)), 1+int(c)*7%91) }
	whole := func(v string, first, last byte) bool {
		return v != "" && v[0] >= first && v[0] <= last && v == value(v[0])
	}
	set(t, w, "lower", value('a'), "upper", value('A'))

	var stop atomic.Bool
	var changesSeen atomic.Int64
	var readers sync.WaitGroup
	for _, r := range []*proparea.Reader{open(t, mem), open(t, withoutIndex(mem))} {
		readers.Go(func() {
			for i, last := 0, ""; !stop.Load(); i++ {
				lower, _ := r.Get("lower")
				upper, _ := r.Get("upper")
				if !whole(lower, 'a', 'z') || !whole(upper, 'A', 'Z') {
					t.Errorf("torn: %q, %q", lower, upper)
					stop.Store(true)
				}
				if lower != last {
					last = lower
					changesSeen.Add(1)
				}
				if i%500 != 0 {
					continue
				}
				for name, v := range r.All() {
					if _, ok := r.Get(name); !ok || !whole(v, 'A', 'z') {
						t.Errorf("half-made: %q=%q", name, v)
					}
				}
			}
		})
	}
	for i := 0; (i < 20000 || changesSeen.Load() < 20) && !stop.Load(); i++ {
		set(t, w, "lower", value('a'+byte(i%26)), "upper", value('A'+byte(i%26)), "new."+strconv.Itoa(i/50%300), value('n'))
	}
	stop.Store(true)
	readers.Wait()
}

func TestOpenValidates(t *testing.T) {
	w, mem := create(t, 4096)
	set(t, w, "a", "1")
	for name, bad := range map[string][]byte{
		"empty": nil, "blank": make([]byte, 4096), "cut short": mem[:300], "unaligned": append([]byte{0}, mem...)[1:],
	} {
		if _, err := proparea.Open(bad); err == nil {
			t.Errorf("%s memory opens", name)
		}
	}
	if _, err := proparea.Create(make([]byte, 244), nil); err == nil {
		t.Error("an area without room for its index is made")
	}
}

// useDamaged passes if it returns at all.
func useDamaged(mem []byte) {
	for _, view := range [][]byte{mem, withoutIndex(mem)} {
		if r, err := proparea.Open(view); err == nil {
			for name := range r.All() {
				r.Get(name)
			}
			r.Get("ro.long")
			r.Get("a.c")
		}
	}
	if w, err := proparea.Resume(mem, nil); err == nil {
		for _, name := range []string{"a.b", "a.new", "ro.long", "z"} {
			if w.Set(name, "v") == nil {
				w.Reader().Get(name)
			}
		}
	}
}

func sample(t testing.TB) []byte {
	w, mem := create(t, 1280)
	set(t, w, "a.b", "1", "a.c", "2", "a.a", "3", "ro.long", strings.Repeat("x", 100))
	return mem
}

func TestDamageToAnyWordNeitherPanicsNorLoops(t *testing.T) {
	mem := sample(t)
	for at := 0; at < len(mem); at += 4 {
		for _, v := range []uint32{0, 1, 112, 136, uint32(at), uint32(at - 128), 1148, 1276, 1280, 1 << 16, 1<<31 - 4, 1<<32 - 128, 1<<32 - 4, 1<<32 - 1} {
			damaged := bytes.Clone(mem)
			copy(damaged[at:], words(v))
			useDamaged(damaged)
		}
	}
}

func FuzzDamagedArea(f *testing.F) {
	f.Add(sample(f))
	f.Fuzz(func(t *testing.T, data []byte) {
		mem := make([]byte, max(len(data), 4))
		copy(mem, data)
		useDamaged(mem)
	})
}

func sortedNames(n int) []string {
	names := make([]string, n)
	for i := range names {
		names[i] = fmt.Sprintf("vendor.sensor.channel_%05d", i)
	}
	return names
}

// The last of 20,000 sorted names is the trie's worst case.
func BenchmarkGet(b *testing.B) {
	w, mem := create(b, proparea.Size)
	names := sortedNames(20000)
	for _, name := range names {
		set(b, w, name, "running")
	}
	indexed, trie, last := w.Reader(), open(b, withoutIndex(mem)), names[len(names)-1]
	record, _ := indexed.Find(last)
	for _, c := range []struct {
		name string
		get  func()
	}{
		{"index", func() { indexed.Get(last) }},
		{"record", func() { record.Value() }},
		{"trie", func() { trie.Get(last) }},
	} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				c.get()
			}
		})
	}
}

func BenchmarkAdd20000(b *testing.B) {
	sorted := sortedNames(20000)
	shuffled := slices.Clone(sorted)
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(shuffled), func(i, j int) { shuffled[i], shuffled[j] = shuffled[j], shuffled[i] })
	for order, names := range map[string][]string{"sorted": sorted, "shuffled": shuffled} {
		b.Run(order, func(b *testing.B) {
			for b.Loop() {
				w, _ := create(b, proparea.Size)
				for _, name := range names {
					if err := w.Set(name, "1"); err != nil {
						b.Fatal(err)
					}
				}
			}
		})
	}
}

func full(err error) bool {
	return err != nil && strings.HasSuffix(err.Error(), "the property area is full")
}
