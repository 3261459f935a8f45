package compat

import (
	"encoding/binary"
	"io/fs"
	"os"
	"path"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/moonrise-init/moonrise/compat/contexts"
	"github.com/moonrise-init/moonrise/compat/fstab"
	"github.com/moonrise-init/moonrise/compat/modules"
	"github.com/moonrise-init/moonrise/compat/propfile"
	"github.com/moonrise-init/moonrise/compat/rc"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/compat/ueventd"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// parse reads a file of any format, which it knows by name. It gives nil for other files.
func parse(file string, data []byte) (any, []source.Diagnostic) {
	switch name := path.Base(file); {
	case strings.HasPrefix(name, "ueventd"):
		return ueventd.Parse(file, data)
	case strings.HasPrefix(name, "fstab"):
		return fstab.Parse(file, data)
	case strings.HasPrefix(name, "modules."):
		return modules.Parse(file, data)
	case name == "property_contexts":
		return contexts.ParseProperties(file, data)
	case name == "file_contexts":
		return contexts.ParseFiles(file, data)
	case strings.HasSuffix(name, ".prop"):
		return propfile.Parse(file, data)
	case strings.HasSuffix(name, ".rc"):
		return parseRC(file, data)
	}
	return nil, nil
}

// parseRC also checks triggers and expansions, as a loader would.
func parseRC(file string, data []byte) ([]rc.Block, []source.Diagnostic) {
	parsed, diags := rc.Parse(file, data)
	report := func(l rc.Line, err error) {
		if err != nil {
			diags = append(diags, source.Errorf(l.Pos, "%v", err))
		}
	}
	for _, b := range parsed.Blocks {
		if b.Header.Words[0] == "on" {
			_, err := rc.ParseTrigger(b.Header.Words[1:])
			report(b.Header, err)
		}
		for _, l := range append([]rc.Line{b.Header}, b.Lines...) {
			for _, word := range l.Words {
				report(l, rc.CheckExpansion(word))
			}
		}
	}
	return parsed.Blocks, diags
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	inUTF16 := func(order binary.AppendByteOrder, text string) string {
		var data []byte
		for _, unit := range utf16.Encode([]rune(text)) {
			data = order.AppendUint16(data, unit)
		}
		return string(data)
	}
	for file, clean := range map[string]string{
		"init.rc":           "on boot\n# café\n  write /a \"1\n2\" \\\n  b\n",
		"build.prop":        "a=1\n# café\n  b=2\n",
		"fstab":             "/dev/a /a ext4 ro wait\n# café\n  /dev/b /b ext4 ro verify\n",
		"ueventd.rc":        "subsystem a\n# café\n  dirname /b\n",
		"modules.dep":       "a.ko: b.ko\n# café\n  b.ko:\n",
		"property_contexts": "a. u:r:a:s0\n# café\n  b u:r:b:s0 exact int\n",
		"file_contexts":     "/a u:r:a:s0\n# café\n  /b.* u:r:b:s0\n",
	} {
		want, _ := parse(file, []byte(clean))
		for form, saved := range map[string]string{
			"byte-order mark":         "\ufeff" + clean,
			"CRLF":                    strings.ReplaceAll(clean, "\n", "\r\n"),
			"CR":                      strings.ReplaceAll(clean, "\n", "\r"),
			"no final newline":        strings.TrimSuffix(clean, "\n"),
			"Latin-1":                 strings.ReplaceAll(clean, "é", "\xe9"),
			"non-breaking spaces":     strings.ReplaceAll(clean, "\n  ", "\n\u00a0\u00a0"),
			"Notepad's UTF-16":        inUTF16(binary.LittleEndian, "\ufeff"+strings.ReplaceAll(clean, "\n", "\r\n")),
			"UTF-16BE":                inUTF16(binary.BigEndian, "\ufeff"+clean),
			"UTF-16LE without a mark": inUTF16(binary.LittleEndian, clean),
			"UTF-16BE without a mark": inUTF16(binary.BigEndian, clean),
		} {
			got, diags := parse(file, []byte(saved))
			if !reflect.DeepEqual(got, want) || slices.ContainsFunc(diags, func(d source.Diagnostic) bool { return !d.Portability }) {
				t.Errorf("%s with %s gives %+v, %v; want %+v", file, form, got, diags, want)
			}
		}
	}
}

func TestRealFilesGiveOnlyTheirTrueMistakes(t *testing.T) {
	corpus := testenv.Corpus(t, "corpus")
	want := []string{
		"devices/allwinner-sun4i-2013/init.sun4i.usb.rc:1 error",       // ob boot
		"devices/glodroid-common-2024/ueventd.common.rc:36 error",      // a blank inside the path
		"devices/glodroid-common-2024/ueventd.common.rc:37 error",      // the same
		"devices/mediatek-mt6582-2016/factory_init.project.rc:1 error", // a command before any section
		"devices/samsung-jf-2014/init.qcom.rc:416 warning",             // a backslash runs into a comment
		"devices/xiaomi-sm8250-2022/ueventd.qcom.rc:178 error",         // no attribute
		"devices/xiaomi-sm8250-2022/ueventd.qcom.rc:443 error",         // a stray */
	}
	var got []string
	root := os.DirFS(corpus)
	err := fs.WalkDir(root, ".", func(file string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := fs.ReadFile(root, file)
		_, diags := parse(file, data)
		for _, d := range diags {
			t.Log(d)
			got = append(got, d.Pos.String()+" "+string(d.Severity))
		}
		return err
	})
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}
