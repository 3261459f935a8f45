package luart_test

import (
	"io/fs"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/luart"
	"github.com/moonrise-init/moonrise/scripts"
)

func TestShippedLibrary(t *testing.T) {
	files := fstest.MapFS{
		"proc/mounts":                       {Data: []byte("/dev/a / ext4 ro,errors=panic 0 0\n/dev/b /my\\040disk vfat rw 0 0\n/dev/c / tmpfs rw 0 0\n")},
		"sys/class/leds/red/max_brightness": {Data: []byte("255\n")},
	}
	names, _ := fs.Glob(scripts.Library, "*.lua")
	var requires string
	for _, name := range names {
		data, err := fs.ReadFile(scripts.Library, name)
		if err != nil {
			t.Fatal(err)
		}
		files["lib/"+name] = &fstest.MapFile{Data: data}
		module := strings.TrimSuffix(name, ".lua")
		requires += "local " + module + " = require '" + module + "' "
	}
	for body, want := range map[string]string{
		`print(json.encode{text.trim(" a b\n"), text.trim(" "), text.split(" a  b "), text.split("a.,b.,", ".,")})`:              `["a b","",["a","b"],["a","b",""]]`,
		`print(json.encode(text.fields("# X=1\nA=b=c\r\n N = 'x y' \nE=\nnone")))`:                                               `{"A":"b=c","E":"","N":"x y"}`,
		`print(timing.retry(5, 1, function(n) return n == 3, "at", os.clock() end, 2))`:                                          "true\tat\t3",
		`print(timing.retry(2, 1, function() return nil, "no" end)) print(os.clock())`:                                           "nil\tno\n1",
		`print(timing.holds(1, function() return true end, 0.3), os.clock())`:                                                    "true\t1",
		`print(timing.holds(9, function() return os.clock() < 2 end, 1), os.clock())`:                                            "false\t2",
		`local f = timing.debounce(2, function(n) sleep(1.5) print(n, os.clock()) end) f(1) sleep(1) f(2) sleep(3) f(3)`:         "2\t4.5\n3\t7.5",
		`print(mounts.find("/").source, mounts.find("/dev/b").target, json.encode(mounts.list()[1].options), mounts.find("/x"))`: "/dev/c\t/my disk\t{\"errors\":\"panic\",\"ro\":true}\tnil",
		`leds.on("red", 0.5) leds.on("green") leds.off("red")`:                                                                   "red/trigger none|red/brightness 128|green/trigger none|green/brightness 1|red/brightness 0",
		`leds.blink("red", 0.1, 0.9)`: "red/trigger timer|red/delay_on 100|red/delay_off 900",
	} {
		w := newWorld(t, luart.Config{})
		w.files = files
		_, err := w.call(w.handler(requires + body))
		if got := w.output() + strings.ReplaceAll(strings.Join(w.commands, "|"), "write /sys/class/leds/", ""); err != nil || got != want {
			t.Errorf("%s\n got %q, %v\nwant %q", body, got, err, want)
		}
	}
}
