package ueventd

import (
	"reflect"
	"slices"
	"testing"

	"github.com/moonrise-init/moonrise/compat/internal/diagtest"
	"github.com/moonrise-init/moonrise/compat/source"
)

const everything = `import /vendor/ueventd.${ro.hardware}.rc
firmware_directories /a/ \
    /b/
external_firmware_handler /devices/a* system /bin/one
external_firmware_handler /devices/*/fw system radio /bin/two
modalias_handling enabled
uevent_socket_rcvbuf_size 16M
subsystem sound
    devname uevent_devpath
    dirname /dev/snd
driver usbhid
    devname sys_name
/dev/null 0666 root root # note
/sys/devices/*/leds/* brightness 664 system 1001 no_fnm_pathname
parallel_restorecon enabled
parallel_restorecon_dir /sys
`

func at(line int) source.Pos { return source.Pos{File: "f", Line: line} }

func parse(t *testing.T, text string) Config {
	t.Helper()
	c, diags := Parse("f", []byte(text))
	diagtest.Want(t, diags)
	return c
}

func TestParse(t *testing.T) {
	want := Config{
		Imports:          []Import{{at(1), "/vendor/ueventd.${ro.hardware}.rc"}},
		FirmwareDirs:     []string{"/a/", "/b/"},
		FirmwareHandlers: []FirmwareHandler{{at(4), "/devices/a*", "system", "root", "/bin/one"}, {at(5), "/devices/*/fw", "system", "radio", "/bin/two"}},
		Modalias:         Enabled,
		SocketBuffer:     16 << 20,
		Subsystems:       []Subsystem{{at(8), "sound", "/dev/snd", FromDevPath}},
		Drivers:          []Subsystem{{at(11), "usbhid", "/dev", FromSysName}},
		Devices:          []Rule{{at(13), "/dev/null", "", 0o666, "root", "root", false}},
		Sysfs:            []Rule{{at(14), "/sys/devices/*/leds/*", "brightness", 0o664, "system", "1001", true}},
	}
	if got := parse(t, everything); !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestMerge(t *testing.T) {
	c := parse(t, everything)
	c.Merge(parse(t, "/dev/null 0600 a b\nsubsystem sound\nfirmware_directories /c/\nmodalias_handling disabled"))
	rule, _ := c.DeviceRule("/dev/null")
	sound, _ := c.Subsystem("sound")
	if rule.User != "a" || sound.Dir != "/dev/snd" || len(c.FirmwareDirs) != 3 || c.Modalias != Disabled || c.SocketBuffer != 16<<20 {
		t.Errorf("got %+v", c)
	}
	if _, ok := c.Driver("sound"); ok {
		t.Error("a subsystem counts as a driver")
	}
	for devpath, want := range map[string]string{"/devices/a/fw": "/bin/one", "/devices/x/y/fw": "/bin/two", "/devices/x": ""} {
		if h, _ := c.FirmwareHandler(devpath); h.Program != want {
			t.Errorf("%s is handled by %q", devpath, h.Program)
		}
	}
}

func TestDeviceRule(t *testing.T) {
	c := parse(t, `/dev/tty* 0 prefix g
/dev/tty1 0 exact g
/dev/a/*/x[0-9] 0 shell g
/dev/b/*/x 0 crossing g no_fnm_pathname
/dev/c? 0 literal g
/dev/block/by-name/misc 0 link g
mtd@radio 0 mtd g`)
	for _, tc := range [][]string{
		{"prefix", "/dev/tty"}, {"prefix", "/dev/tty/deep"}, {"exact", "/dev/tty1"}, {"prefix", "/dev/tty10"},
		{"shell", "/dev/a/b/x1"}, {"", "/dev/a/b/c/x1"}, {"crossing", "/dev/b/c/d/x"}, {"", "/dev/c1"},
		{"link", "/dev/tty1", "/dev/other", "/dev/block/by-name/misc"}, {"mtd", "/dev/mtd/mtd3", "mtd@radio"},
	} {
		if rule, ok := c.DeviceRule(tc[1], tc[2:]...); rule.User != tc[0] || ok != (tc[0] != "") {
			t.Errorf("%q gets %+v", tc[1:], rule)
		}
	}
}

func TestSysfsRules(t *testing.T) {
	c := parse(t, `/sys/devices/soc/* own 0 u g
/sys/class/leds/red* class 0 u g
/sys/bus/leds/devices/red bus 0 u g
/sys/class/input/* other 0 u g
/sys/class/* unnamed 0 u g`)
	var got []string
	for rule := range c.SysfsRules("/devices/soc/leds/red", "leds") {
		got = append(got, rule.Attribute)
	}
	if want := []string{"own", "class", "bus"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAMistakeCostsOnlyItself(t *testing.T) {
	for text, want := range map[string]string{
		"/dev/a 0660 root":                      "2 error: PATH MODE USER GROUP",
		"/dev/a 0660 root root extra":           "2 error: no_fnm_pathname",
		"/sys/a 0660 root root":                 "2 error: ATTRIBUTE",
		"/dev/a 0698 root root":                 "2 error: octal",
		"/proc/a 0660 root root":                "2 error: must start with",
		`/dev/a 0660 "root root`:                "2 error: unclosed quote",
		"*/":                                    "2 error: neither",
		"devname other":                         "2 error: uevent_devname",
		"dirname dev":                           `2 error: start with "/"`,
		"import ${a":                            "2 error: closing",
		"modalias_handling yes":                 `2 error: "enabled"`,
		"uevent_socket_rcvbuf_size 9999P":       "2 error: size",
		"subsystem a\n dirname /b":              "2 error: on line 1",
		"subsystem\n dirname /b":                "2 error: subsystem NAME",
		"Subsystem b\n dirname /b":              `2 error: did you mean "subsystem"`,
		"parallel_restorecon_dir /\ndirname /b": "3 error: put it under",
	} {
		t.Run(text, func(t *testing.T) {
			got, diags := Parse("f", []byte("subsystem a\n"+text+"\n/dev/z 0 u g"))
			diagtest.Want(t, diags, want)
			if len(got.Devices) != 1 || got.Devices[0].Pattern != "/dev/z" || !slices.Equal(got.Subsystems, []Subsystem{{Pos: at(1), Name: "a", Dir: "/dev"}}) {
				t.Errorf("got %+v", got)
			}
		})
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(everything), "/dev/null")
	f.Fuzz(func(t *testing.T, data []byte, name string) {
		c, diags := Parse("f", data)
		diagtest.Sane(t, diags, data)
		if rule, _ := c.DeviceRule(name); rule.Mode > 0o7777 || rule.Attribute != "" {
			t.Errorf("device rule %+v", rule)
		}
		for rule := range c.SysfsRules(name, "leds") {
			if rule.Attribute == "" {
				t.Errorf("sysfs rule %+v", rule)
			}
		}
	})
}
