//go:build linux

package vm

import (
	"cmp"
	"encoding/json"
	"fmt"
	"image"
	"image/color"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
)

// monitor speaks QMP, QEMU's control protocol.
type monitor struct {
	conn    io.Writer
	replies *rig.Log // lines of "return JSON" or "error JSON"
	events  *rig.Log // lines of "NAME JSON"
}

func newMonitor(t testing.TB, conn io.ReadWriter) *monitor {
	m := &monitor{conn: conn, replies: rig.NewLog(t), events: rig.NewLog(t)}
	go func() {
		defer m.replies.End("QEMU exited")
		defer m.events.End("QEMU exited")
		for messages := json.NewDecoder(conn); ; {
			var message struct {
				Event               string
				Data, Return, Error json.RawMessage
			}
			switch err := messages.Decode(&message); {
			case err != nil:
				return
			case message.Event != "":
				fmt.Fprintf(m.events, "%s %s\n", message.Event, message.Data)
			case message.Return != nil:
				fmt.Fprintf(m.replies, "return %s\n", message.Return)
			case message.Error != nil:
				fmt.Fprintf(m.replies, "error %s\n", message.Error)
			}
		}
	}()
	return m
}

// QMP runs a monitor command. Its arguments, which may be empty, and its result are JSON:
//
//	m.QMP("device_add", `{"driver": "virtio-rng-pci", "id": "rng"}`)
func (m *Machine) QMP(command, arguments string) string {
	m.t.Helper()
	// If this fails QEMU has exited, which Expect reports.
	fmt.Fprintf(m.monitor.conn, `{"execute": %q, "arguments": %s}`+"\n", command, cmp.Or(arguments, "{}"))
	reply := m.monitor.replies.Expect(`^(return|error) (.*)\n`)
	if reply[1] == "error" {
		m.t.Fatalf("QEMU refused %s: %s", command, reply[2])
	}
	return reply[2]
}

// WaitEvent waits for the next QMP event of a name, such as WATCHDOG, and returns its data.
func (m *Machine) WaitEvent(name string) string {
	m.t.Helper()
	return m.monitor.events.Expect(`^` + name + ` (.*)\n`)[1]
}

// PlugDisk hot-plugs a raw image as a virtio disk, whose serial number is id.
// The guest needs the modules virtio_pci and virtio_blk.
func (m *Machine) PlugDisk(id, file string) {
	m.t.Helper()
	m.QMP("blockdev-add", fmt.Sprintf(`{"driver": "file", "node-name": %q, "filename": %q}`, id, file))
	m.QMP("device_add", fmt.Sprintf(`{"driver": "virtio-blk-pci", "id": %q, "drive": %[1]q, "serial": %[1]q}`, id))
}

// Unplug removes a hot-plugged device, and waits until the guest has let it go.
func (m *Machine) Unplug(id string) {
	m.t.Helper()
	m.QMP("device_del", fmt.Sprintf(`{"id": %q}`, id))
	m.monitor.events.Expect(`^DEVICE_DELETED .*"device": *"` + id + `".*\n`)
}

// Keys presses keys together and releases them, by QEMU's names: "ctrl", "alt", "delete".
func (m *Machine) Keys(keys ...string) {
	m.t.Helper()
	var list []string
	for _, key := range keys {
		list = append(list, fmt.Sprintf(`{"type": "qcode", "data": %q}`, key))
	}
	m.QMP("send-key", `{"keys": [`+strings.Join(list, ", ")+`]}`)
}

// Screen returns what the display shows. Config.Args must add one: "-device", "VGA".
func (m *Machine) Screen() image.Image {
	m.t.Helper()
	name := filepath.Join(m.t.TempDir(), "screen.ppm")
	m.QMP("screendump", fmt.Sprintf(`{"filename": %q}`, name))
	data, err := os.ReadFile(name)
	var width, height int
	if err == nil {
		_, err = fmt.Sscanf(string(data), "P6\n%d %d\n255\n", &width, &height)
	}
	if err != nil {
		m.t.Fatalf("cannot read the screen dump: %v", err)
	}
	pixels := data[len(data)-3*width*height:]
	screen := image.NewRGBA(image.Rect(0, 0, width, height))
	for i := range width * height {
		screen.SetRGBA(i%width, i/width, color.RGBA{pixels[3*i], pixels[3*i+1], pixels[3*i+2], 255})
	}
	return screen
}
