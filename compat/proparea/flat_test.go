package proparea

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"testing"
)

func TestFlatLayout(t *testing.T) {
	mem := make([]byte, FlatSize)
	word := func(at int) uint32 { return binary.NativeEndian.Uint32(mem[at:]) }
	var woken []*uint32
	wake := func(word *uint32) { woken = append(woken, word) }
	w, err := WriteFlat(mem, wake, []string{"a.b"}, func(string) string { return "first" })
	if err != nil {
		t.Fatal(err)
	}
	if word(0) != 1 || word(8) != 0x504f5250 || word(12) != 0x45434f76 || word(32)>>24 != 3 || !IsFlat(mem) {
		t.Fatalf("the area starts with %x", mem[:36])
	}
	record := int(word(32) & 0xffffff)
	before := word(record + 32)
	woken = nil
	if err := w.Set("a.b", "2"); err != nil {
		t.Fatal(err)
	}
	if string(mem[record:record+4]) != "a.b\x00" || string(mem[record+36:record+38]) != "2\x00" {
		t.Errorf("the record is %q", mem[record:record+128])
	}
	if got, want := word(record+32), 1<<24|(before&0xffffff+2); got != want {
		t.Errorf("the serial is %#x, want %#x", got, want)
	}
	if len(woken) != 2 || woken[0] != w.word(uint32(record+32)) || woken[1] != w.word(4) {
		t.Error("a set must wake the record's waiters, then the area's")
	}

	records := bytes.Clone(mem[32:])
	if _, err := WriteFlat(mem, nil, []string{"a.b"}, func(string) string { return "2" }); err != nil {
		t.Fatal(err)
	}
	if !bytes.Equal(records, mem[32:]) {
		t.Error("taking over the area changed a record")
	}
}

func TestFlatLimits(t *testing.T) {
	mem := make([]byte, FlatSize)
	w, err := WriteFlat(mem, nil, nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	set := func(name, value string, want error) {
		t.Helper()
		if err := w.Set(name, value); !errors.Is(err, want) {
			t.Fatalf("set %s: got %v, want %v", name, err, want)
		}
	}
	longest := strings.Repeat("v", 91)
	set(strings.Repeat("n", 32), "", ErrTooLong)
	set("ro.long", longest+"v", ErrTooLong)
	for i := range FlatCapacity {
		set(fmt.Sprintf("%031d", i), longest, nil)
	}
	set("more", "1", ErrFull)
	set(fmt.Sprintf("%031d", 0), "changed", nil)
	clear(mem[pageSize:])
	set(fmt.Sprintf("%031d", 0), "again", ErrDamaged)
}
