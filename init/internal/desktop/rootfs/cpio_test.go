package rootfs

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"testing/fstest"
)

// flat is an Entry that can be compared.
type flat struct {
	Entry
	data string
}

func flatten(e Entry) flat {
	f := flat{Entry: e}
	f.Open = nil
	if e.Open != nil {
		r, _ := e.Open()
		data, _ := io.ReadAll(r)
		f.data = string(data)
	}
	return f
}

func TestRoundTrip(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var entries []Entry
	var want, got []flat
	for range 500 {
		name, text := strings.Repeat("n", 1+random.IntN(9)), strings.Repeat("x", random.IntN(9))
		mode := fs.FileMode(random.IntN(0o1000)) | specialBits[random.IntN(len(specialBits))].mode
		e := Entry{Name: name, Mode: mode | fileTypes[random.IntN(len(fileTypes))].mode, Major: random.Uint32(), Minor: random.Uint32()}
		if e.Mode.IsRegular() {
			e = File(name, mode, text)
		} else if e.Mode&fs.ModeSymlink != 0 {
			e.Target = text
		}
		e.UID, e.GID = random.Uint32(), random.Uint32()
		entries, want = append(entries, e), append(want, flatten(e))
	}
	var archive bytes.Buffer
	if err := Write(&archive, entries); err != nil {
		t.Fatal(err)
	}
	whole := archive.Bytes()
	err := Read(&archive, func(e Entry) error { got = append(got, flatten(e)); return nil })
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("read %d of %d entries, not all alike; error %v", len(got), len(want), err)
	}
	for size := range 1000 {
		if Read(bytes.NewReader(whole[:size]), func(Entry) error { return nil }) == nil {
			t.Fatalf("an archive cut at %d bytes was accepted", size)
		}
	}
}

func TestWriteRefuses(t *testing.T) {
	grown := File("log", 0o644, "longer now")
	grown.Size = 3
	for want, e := range map[string]Entry{
		"/log: its size changed": grown,
		"smaller than 4 GiB":     {Name: "big", Size: 4 << 30},
		"marks the end":          File(trailer, 0o644, ""),
	} {
		if err := Write(io.Discard, []Entry{e}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestListGivesEmbeddedFilesUsableModes(t *testing.T) {
	entries, err := List(fstest.MapFS{
		"a/file": {Mode: 0o444}, "a/key": {Mode: 0o600}, "link": {Mode: fs.ModeSymlink | 0o777, Data: []byte("/a")}, "socket": {Mode: fs.ModeSocket},
	})
	var got string
	for _, e := range entries {
		got += fmt.Sprintf("%v %s%s;", e.Mode, e.Name, e.Target)
	}
	if want := "drwxr-xr-x a;-rw-r--r-- a/file;-rw------- a/key;Lrwxrwxrwx link/a;"; err != nil || got != want {
		t.Errorf("got %s, %v", got, err)
	}
}

func FuzzRead(f *testing.F) {
	var seed bytes.Buffer
	if err := Write(&seed, []Entry{File("a", 0o644, "text"), Symlink("b", "a")}); err != nil {
		f.Fatal(err)
	}
	f.Add(seed.Bytes())
	f.Fuzz(func(t *testing.T, archive []byte) {
		_ = Read(bytes.NewReader(archive), func(e Entry) error {
			if len(flatten(e).data) > len(archive) || len(e.Name) >= maxPath {
				t.Errorf("%q is larger than it can be", e.Name)
			}
			return nil
		})
	})
}
