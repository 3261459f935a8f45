package utmp

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"
)

func TestEachArchitectureHasItsLayout(t *testing.T) {
	const after2038 = 1<<31 + 5
	r := Record{Type: UserProcess, PID: 77, Line: "ttyS0", ID: "tyS0", User: "root", Host: "h", Time: time.Unix(after2038, 3000)}
	for arch, want := range map[string]struct{ size, secondsAt int }{
		"amd64": {384, 340}, "arm": {384, 340}, "riscv64": {384, 340}, "arm64": {400, 344},
	} {
		data := LayoutOf(arch).Encode(r)
		if len(data) != want.size || binary.LittleEndian.Uint32(data[want.secondsAt:]) != after2038 {
			t.Errorf("%s: the record is %x", arch, data)
		}
		if got := LayoutOf(arch).Decode(append(data, 1, 2)); !slices.Equal(got, []Record{r}) {
			t.Errorf("%s: read back %+v", arch, got)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(Wide.Encode(Record{Type: BootTime, User: "reboot"}))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, layout := range []Layout{Narrow, Wide} {
			for _, r := range layout.Decode(data) {
				if again := layout.Decode(layout.Encode(r)); again[0] != r {
					t.Errorf("%+v became %+v", r, again[0])
				}
			}
		}
	})
}
