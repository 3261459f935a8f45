package proparea_test

import (
	"bytes"
	"encoding/binary"
	"maps"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/compat/proparea"
)

// These tests spell out bionic's structures and use none of the package's constants.

func words(values ...uint32) string {
	var b []byte
	for _, v := range values {
		b = binary.NativeEndian.AppendUint32(b, v)
	}
	return string(b)
}

func padded(s string, size int) string { return s + strings.Repeat("\x00", size-len(s)) }

// androidArea is what Android's init makes of ro.a=1, net=up and ro.b=22.
func androidArea() string {
	return padded(words(516, 3, 0x504f5250, 0xfc6ed0ab), 128) +
		words(0, 0, 0, 0, 112) + padded("", 92) + // 0: the root and the backup
		words(2, 0, 0, 264, 136) + padded("ro", 4) + // 112
		words(1, 160, 0, 388, 0) + padded("a", 4) + // 136
		words(1<<24) + padded("1", 92) + padded("ro.a", 8) + // 160
		words(3, 288, 0, 0, 0) + padded("net", 4) + // 264
		words(2<<24) + padded("up", 92) + padded("net", 4) + // 288
		words(1, 412, 0, 0, 0) + padded("b", 4) + // 388
		words(2<<24) + padded("22", 92) + padded("ro.b", 8) // 412, ending at 516
}

func TestWritesWhatAndroidWrites(t *testing.T) {
	mem := bytes.Repeat([]byte{0xff}, 4096)
	w, err := proparea.Create(mem, nil)
	if err != nil {
		t.Fatal(err)
	}
	set(t, w, "ro.a", "1", "net", "up", "ro.b", "22")
	if want := androidArea(); string(mem[:len(want)]) != want {
		t.Errorf("got  %q\nwant %q", mem[:len(want)], want)
	}

	set(t, w, "net", "down")
	if got, want := string(mem[128+288:][:9]), words(4<<24|2)+"down\x00"; got != want {
		t.Errorf("the changed record is %q, want %q", got, want)
	}
	if got := string(mem[128+20:][:3]); got != "up\x00" {
		t.Errorf("the backup is %q", got)
	}

	long := strings.Repeat("x", 92)
	set(t, w, "ro.c", long) // its record follows a node of 24 bytes
	record := mem[128+516+24:]
	serial, distance := binary.NativeEndian.Uint32(record), binary.NativeEndian.Uint32(record[60:])
	if notice := bytes.IndexByte(record[4:60], 0); serial != uint32(notice)<<24|1<<16 || string(record[distance:][:93]) != long+"\x00" {
		t.Errorf("the long record is %q", record[:200])
	}
}

func TestReadsWhatAndroidWrites(t *testing.T) {
	mem := []byte(padded(androidArea(), 1024))
	r := open(t, mem)
	want := map[string]string{"ro.a": "1", "net": "up", "ro.b": "22"}
	if got := maps.Collect(r.All()); !maps.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	for _, name := range []string{"ro.a", "net", "ro.b", "ro", "ro.", "", "ro.c", "net.x"} {
		if got, ok := r.Get(name); got != want[name] || ok != (want[name] != "") {
			t.Errorf("Get(%q) = %q, %v", name, got, ok)
		}
	}

	// The writer has stopped halfway through a change, whose count has run into the long flag.
	copy(mem[128+20:], "up\x00")
	copy(mem[128+288:], words(2<<24|1<<16|1)+"do")
	if got, _ := r.Get("net"); got != "up" {
		t.Errorf("a dirty record reads as %q", got)
	}
	if _, err := proparea.Resume(mem, nil); err == nil {
		t.Error("a writer takes over an area without an index")
	}
}
