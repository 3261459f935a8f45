package volume

import (
	"bytes"
	"encoding/binary"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/internal/testenv"
)

// image is a disk of 1 MiB with text at some offsets.
func image(parts map[int]string) []byte {
	disk := make([]byte, 1<<20)
	for at, text := range parts {
		copy(disk[at:], text)
	}
	return disk
}

const (
	id     = "\x01\x23\x45\x67\x89\xab\xcd\xef\x01\x23\x45\x67\x89\xab\xcd\xef"
	idText = "01234567-89ab-cdef-0123-456789abcdef"
)

// samples have as much of each format as blkid needs to agree.
var samples = []struct {
	want  Info
	parts map[int]string
}{
	{Info{"f2fs", idText, "dätä", 0}, map[int]string{1024: "\x10\x20\xf5\xf2\x01\x00\x0b", 1132: id, 1148: "d\x00\xe4\x00t\x00\xe4"}},
	{Info{"erofs", idText, "system", 3 << 12}, map[int]string{1024: "\xe2\xe1\xf5\xe0", 1036: "\x0c", 1060: "\x03", 1072: id, 1088: "system"}},
	{Info{"squashfs", "", "", 0x1234}, map[int]string{0: "hsqs", 28: "\x04", 40: "\x34\x12"}},
	{Info{"btrfs", idText, "pool", 0}, map[int]string{65568: id, 65600: "_BHRfS_M", 65835: "pool"}},
	{Info{"crypto_LUKS", idText, "", 0}, map[int]string{0: "LUKS\xba\xbe\x00\x01", 168: idText}},
	{Info{"iso9660", "", "DISC", 0}, map[int]string{32768: "\x01CD001", 32808: "DISC" + strings.Repeat(" ", 28)}},
	{Info{"xfs", idText, "big", 0}, map[int]string{
		0: "XFSB\x00\x00\x10\x00", 14: "\x01", 32: id, 83: "\x01", 86: "\x01\x00\x00\x00\x00\x01", 102: "\x02\x00\x01\x00", 108: "big", 120: "\x0c\x09\x08\x04",
	}},
	// The label is in the root folder alone, after a part of a long name.
	{Info{"vfat", "1234-ABCD", "STICK", 0}, map[int]string{
		0: "\xeb\x3c\x90MSDOS5.0\x00\x02\x01\x01\x00\x02\x00\x02\x00\x08\xf8\x06", 38: "\x29\xcd\xab\x34\x12NO NAME    FAT12   ", 510: "\x55\xaa",
		13 * 512: "Along name \x0f", 13*512 + 32: "STICK      \x08",
	}},
	{Info{"vfat", "1234-ABCD", "CARD", 0}, map[int]string{
		0: "\xeb\x58\x90MSDOS5.0\x00\x02\x01\x20\x00\x02\x00\x00\x00\x08\xf8", 36: "\x10", 44: "\x03", 66: "\x29\xcd\xab\x34\x12NO NAME    FAT32   ", 510: "\x55\xaa",
		65 * 512: "CARD       \x08",
	}},
	{Info{"exfat", "1234-ABCD", "SD", 0}, map[int]string{
		0: "\xeb\x76\x90EXFAT   ", 80: "\x18", 88: "\x40", 96: "\x04", 100: "\xcd\xab\x34\x12", 108: "\x09\x03", 510: "\x55\xaa", 80 * 512: "\x83\x02S\x00D",
	}},
}

func run(t *testing.T, tool string, args ...string) string {
	t.Helper()
	out, err := exec.Command(testenv.Tool(t, tool), args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", tool, args, err, out)
	}
	return string(out)
}

func save(t *testing.T, disk []byte) string {
	t.Helper()
	name := t.TempDir() + "/disk"
	if err := os.WriteFile(name, disk, 0o600); err != nil {
		t.Fatal(err)
	}
	return name
}

func open(t *testing.T, name string) *bytes.Reader {
	t.Helper()
	disk, err := os.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	return bytes.NewReader(disk)
}

func wantBlkidToAgree(t *testing.T, file string, got Info) {
	t.Helper()
	for tag, value := range map[string]string{"TYPE": got.Type, "UUID": got.UUID, "LABEL": got.Label} {
		if said := strings.TrimSpace(run(t, "blkid", "-p", "-d", "-o", "value", "-s", tag, file)); said != value {
			t.Errorf("%s is %q, and to blkid %q", tag, value, said)
		}
	}
}

func TestIdentify(t *testing.T) {
	for _, s := range samples {
		t.Run(s.want.Type, func(t *testing.T) {
			got, err := Identify(bytes.NewReader(image(s.parts)))
			if got != s.want || err != nil {
				t.Fatalf("got %+v, %v; want %+v", got, err, s.want)
			}
			// Later releases of blkid also want checksums, which these samples lack.
			if (got.Type != "btrfs" && got.Type != "exfat") || strings.Contains(run(t, "blkid", "-V"), " 2.38") {
				wantBlkidToAgree(t, save(t, image(s.parts)), got)
			}
		})
	}
}

func TestIdentifyWhatToolsMake(t *testing.T) {
	for tool, want := range map[string]Info{
		"mkfs.ext2": {"ext2", idText, "my disk", 4 << 20}, "mkfs.ext3": {"ext3", idText, "my disk", 4 << 20},
		"mkfs.ext4": {"ext4", idText, "my disk", 4 << 20}, "mkswap": {"swap", idText, "my disk", 0},
	} {
		file := save(t, make([]byte, 4<<20))
		run(t, tool, "-L", want.Label, "-U", idText, file)
		if got, err := Identify(open(t, file)); got != want || err != nil {
			t.Errorf("%s: got %+v, %v; want %+v", tool, got, err, want)
		}
	}
}

func TestSwapHeader(t *testing.T) {
	header, err := SwapHeader(1<<20+1, 4096)
	if err != nil || binary.NativeEndian.Uint32(header[1028:]) != 255 {
		t.Fatalf("the last page is wrong, or %v", err)
	}
	if _, err := SwapHeader(4096, 4096); err == nil {
		t.Error("one page was taken as a swap area")
	}
	wantBlkidToAgree(t, save(t, image(map[int]string{0: string(header)})), Info{Type: "swap"})
}

func TestBlank(t *testing.T) {
	erased := bytes.Repeat([]byte{0xff}, BlankSpan)
	for name, c := range map[string]struct {
		disk []byte
		want bool
	}{
		"zeros":              {image(nil), true},
		"erased flash":       {erased, true},
		"a small disk":       {make([]byte, 5000), true},
		"data past the span": {append(image(nil), 1), true},
		"no disk":            {nil, false},
		"one byte":           {image(map[int]string{BlankSpan - 1: "\x01"}), false},
		"half erased":        {image(map[int]string{0: string(erased[:64<<10])}), false},
	} {
		if got, err := Blank(bytes.NewReader(c.disk)); got != c.want || err != nil {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func gpt(sector int, kind string) []byte {
	return image(map[int]string{
		440: "\x78\x56\x34\x12", 450: kind, 510: "\x55\xaa",
		sector: "EFI PART", sector + 72: "\x02", sector + 80: "\x04\x00\x00\x00\x80", 2*sector + 128 + 16: id, 2*sector + 128 + 56: "a\x00b",
	})
}

func TestPartition(t *testing.T) {
	for _, c := range []struct {
		kind           string
		sector, number int
		want           string
	}{
		{"\xee", 512, 2, "67452301-ab89-efcd-0123-456789abcdef ab"}, {"\xee", 4096, 2, "67452301-ab89-efcd-0123-456789abcdef ab"},
		{"\xee", 512, 1, " "}, {"\xee", 512, 5, " "}, {"\x83", 512, 11, "12345678-0b "},
	} {
		if uuid, label := Partition(bytes.NewReader(gpt(c.sector, c.kind)), c.sector, c.number); uuid+" "+label != c.want {
			t.Errorf("%+v: got %q and %q", c, uuid, label)
		}
	}
}

func TestHashTree(t *testing.T) {
	file := save(t, image(nil))
	run(t, "veritysetup", "format", "--salt=beef", "--hash=sha512", "--hash-offset=1048576", "--data-block-size=1024", "--hash-block-size=4096", file, file)
	tree, err := ReadHashTree(open(t, file), 1<<20)
	if err != nil {
		t.Fatal(err)
	}
	if sectors, table := tree.Table("/dev/my disk", "/dev/b", "00"); sectors != 2048 || table != `1 /dev/my\ disk /dev/b 1024 4096 1024 257 sha512 00 beef` {
		t.Errorf("got %d sectors and %q", sectors, table)
	}
}

// Whatever a disk holds, nothing panics, and no word gets into a verity table.
func FuzzDisk(f *testing.F) {
	for _, s := range samples {
		f.Add(bytes.TrimRight(image(s.parts), "\x00"))
	}
	f.Add(gpt(512, "\xee")[:2048])
	for _, algorithm := range []string{"sha256", "sha1 x y"} {
		f.Add(image(map[int]string{0: "verity\x00\x00\x01", 32: algorithm, 65: "\x10", 69: "\x10", 72: "\x01"})[:512])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		disk := bytes.NewReader(data)
		if _, err := Identify(disk); err != nil {
			t.Error(err)
		}
		Partition(disk, 512, 2)
		if tree, err := ReadHashTree(disk, 0); err == nil {
			if sectors, table := tree.Table("a", "b", "00"); sectors < 1 || len(strings.Fields(table)) != 10 {
				t.Errorf("%d sectors, and the table %q", sectors, table)
			}
		}
	})
}
