package fstab

import (
	"reflect"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/compat/internal/diagtest"
	"github.com/moonrise-init/moonrise/compat/source"
)

func TestLines(t *testing.T) {
	for line, want := range map[string]Entry{
		"/dev/a /data ext4 ro,rw,nosuid,inlinecrypt,barrier=1 wait,check,latemount,length=-16384,reservedsize=128M # note": {
			Source: "/dev/a", Target: "/data", Type: "ext4", MountFlags: msReadOnly | msNoSuid, Data: "inlinecrypt,barrier=1",
			Flags: Wait | Check | LateMount, Length: -16384, Other: []Option{{"reservedsize", "128M"}}, SwapPriority: -1,
		},
		"system /system erofs defaults logical,slotselect_other,first_stage_mount,avb=vbmeta": {
			Source: "system", Target: "/system", Type: "erofs", Flags: Logical | SlotSelectOther | FirstStage,
			Protections: []Protection{{Verified, "avb", "vbmeta"}}, SwapPriority: -1,
		},
		"/devices/*/usb* auto vfat defaults voldmanaged=usb:auto": {
			Source: "/devices/*/usb*", Target: "auto", Type: "vfat", Flags: VoldManaged, SwapPriority: -1,
		},
		"/dev/zram0 none swap defaults zramsize=75%,swapprio=10,max_comp_streams=4": {
			Source: "/dev/zram0", Target: "none", Type: "swap", ZramPercent: 75, ZramStreams: 4, SwapPriority: 10,
		},
		"/dev/zram0 none swap defaults zramsize=4294967296": {
			Source: "/dev/zram0", Target: "none", Type: "swap", ZramBytes: 1 << 32, SwapPriority: -1,
		},
		`UUID="1-2" /my\040disk ext4 ro,rw,users,exec,nofail,noauto,x-a=b,context="u:r:t:s0:c1,ro" 0 2`: {
			Source: "UUID=1-2", Target: "/my disk", Type: "ext4", MountFlags: msNoSuid | msNoDev, Data: `context="u:r:t:s0:c1,ro"`,
			Flags: NoFail | NoAuto | Check, Pass: 2, Other: []Option{{"x-a", "b"}}, SwapPriority: -1,
		},
		"LABEL=s swap swap sw,pri=3,discard 0 0": {Source: "LABEL=s", Target: "swap", Type: "swap", Data: "discard", SwapPriority: 3},
		"/a /b none rbind":                       {Source: "/a", Target: "/b", Type: "none", MountFlags: msBind | msRec, SwapPriority: -1},
		"proc /proc proc":                        {Source: "proc", Target: "/proc", Type: "proc", SwapPriority: -1},
	} {
		want.Pos = source.Pos{File: "f", Line: 2}
		if fields := strings.Fields(line); len(fields) > 3 {
			want.Options = fields[3]
		}
		got, diags := Parse("f", []byte("# table\n"+line))
		diagtest.Want(t, diags)
		if !reflect.DeepEqual(got, []Entry{want}) {
			t.Errorf("%s\ngot  %+v\nwant %+v", line, got, want)
		}
	}
}

func TestNoProtectionIsLost(t *testing.T) {
	for tail, want := range map[string]ProtectionKind{
		"ro verify": Verified, "ro verify=/dev/m": Verified, "ro verifyatboot": Verified, "ro avb": Verified,
		"ro avb_keys=/k": Verified, "ro avb_hashtree_digest=/d": Verified, "ro Verify": Verified, "ro vendor_verity": Verified,
		"ro,verity.roothash=ab 0 0": Verified, "ro,verify": Verified, "ro verity.roothash=ab": Verified,
		"ro forceencrypt=footer": Encrypted, "ro forcefdeorfbe=/m": Encrypted, "ro fileencryption": Encrypted,
		"ro keydirectory=/k": Encrypted, "ro metadata_encryption=a": Encrypted, "ro forcencrypt=x": Encrypted,
		"loop,encryption=aes 0 0": Encrypted, "ro encryptable=footer": Encryptable,
	} {
		got, diags := Parse("f", []byte("/dev/a /a ext4 "+tail))
		diagtest.Want(t, diags)
		if len(got) != 1 || len(got[0].Protections) != 1 || got[0].Protections[0].Kind != want || got[0].Data != "" {
			t.Errorf("%q gives %+v", tail, got)
		}
	}
}

func TestMistakes(t *testing.T) {
	for line, want := range map[string]string{
		"/dev/a /a":                         "1 error: write a device",
		"/dev/a data ext4 ro wait":          "1 error: mount point",
		"/dev/a /a ext4 ro, noatime wait":   "1 error: next to a comma",
		"/dev/a /a ext4 ro wait, verify":    "1 error: next to a comma",
		"/dev/a /a ext4 ro ,noatime 0 0":    "1 error: next to a comma",
		"/dev/a /a ext4 ro wait verify":     "1 error: after the last field",
		"/dev/a /a ext4 ro 0 0 avb":         "1 error: after the last field",
		"/dev/a /a ext4 ro wait,verfy":      `1 error: did you mean "verify"`,
		`/dev/a /a ext4 ro a",verify`:       "1 error: unclosed quote",
		`/dev/a /a ext4 context="a wait`:    "1 error: unclosed quote",
		"/dev/a /a ext4 ro 0 x":             "1 error: sixth field",
		"/dev/a /a ext4 ro length=big":      "1 warning: number of bytes",
		"/dev/a none swap sw zramsize=201%": "1 warning: 200%",
		"/dev/a none swap sw zramsize=-1":   "1 warning: number of bytes",
		"/dev/a none swap pri=32768":        "1 warning: 32767",
		"/dev/a /a ext4 ro wiat":            `1 warning: did you mean "wait"`,
		"/dev/a /a ext4 ro wait check":      "1 warning: after the last field",
		"LABEL=“a” /a ext4 ro":              "1 warning: typographic",
		"/dev/a /a ext4 ro wait\r":          "1 portability: CRLF",
	} {
		t.Run(line, func(t *testing.T) {
			got, diags := Parse("f", []byte(line+"\nproc /proc proc defaults\n"))
			diagtest.Want(t, diags, want)
			if skipped := len(got) == 1; skipped != strings.HasPrefix(want, "1 error") || got[len(got)-1].Target != "/proc" {
				t.Errorf("got %+v", got)
			}
		})
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("/dev/a /a ext4 ro,x=\"1,2\" wait,avb=a,zramsize=5%,length=-1k\nUUID='a' /b\\040c vfat user,pri=1 0 2 x\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		entries, diags := Parse("f", data)
		diagtest.Sane(t, diags, data)
		for _, e := range entries {
			if e.Target == "" || e.Type == "" || e.ZramBytes < 0 || e.ZramPercent > 200 || e.SwapPriority < -1 {
				t.Errorf("entry %+v", e)
			}
		}
	})
}

func TestABadTuningValueLeavesTheDefault(t *testing.T) {
	got, _ := Parse("f", []byte("/dev/a none swap sw length=blah,swapprio=x,zramsize=300%,max_comp_streams=-2,wait\n"))
	if len(got) != 1 {
		t.Fatalf("got %+v", got)
	}
	if e := got[0]; e.Length != 0 || e.SwapPriority != -1 || e.ZramPercent != 0 || e.ZramStreams != 0 || e.Flags != Wait {
		t.Errorf("got %+v", e)
	}
}
