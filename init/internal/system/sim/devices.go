package sim

import (
	"path"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/compat/logo"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// The addresses of the descriptors that devices speak through.
const (
	ueventAddress = "netlink:uevent"
	keysAddress   = "evdev:"
)

// The first byte of a message from a device says what it is.
const (
	genuine byte = iota
	forged
	lost
	unplugged
)

// hardware is the state of the simulated devices.
type hardware struct {
	// Screen and Framebuffer are what Paint draws on.
	Screen      logo.Screen
	Framebuffer []byte

	held     map[string][]uint16 // the keys that are down, by node
	watchdog *pipe
	clock    clockSync
	network
}

// Uevent plugs, changes or unplugs a device, as the kernel would: it updates
// /sys and tells init. The fields are KEY=VALUE words. ACTION defaults to add,
// and DEVPATH to a place under /devices/virtual made of SUBSYSTEM and DEVNAME.
// A device with MAJOR and MINOR gets a node; with DEVNAME alone they are made up.
func (s *System) Uevent(fields ...string) { s.announce(genuine, s.changeDevice(fields)) }

// LoseUevent is Uevent on a socket that has overflowed: init hears only that.
func (s *System) LoseUevent(fields ...string) {
	s.changeDevice(fields)
	s.announce(lost, nil)
}

// ForgeUevent is a process that speaks as the kernel would.
func (s *System) ForgeUevent(fields ...string) { s.announce(forged, fields) }

// requestUevent is a write to a device's uevent file: the kernel announces the
// device again, and the file stays as it is. For any other write it reports false.
func (s *System) requestUevent(file string, data []byte) bool {
	dir, ok := strings.CutSuffix(file, "/uevent")
	action, _, _ := strings.Cut(strings.TrimSpace(string(data)), " ")
	if !ok || !strings.HasPrefix(dir, "/sys/devices/") || (action != "add" && action != "change") {
		return false
	}
	subsystem, err := s.Readlink(dir + "/subsystem")
	if err != nil {
		return false
	}
	attributes, _ := s.ReadFile(file, maxCopy) // without them it is still announced
	devpath := strings.TrimPrefix(dir, "/sys")
	fields := []string{"ACTION=" + action, "DEVPATH=" + devpath, "SUBSYSTEM=" + path.Base(subsystem)}
	s.announce(genuine, append(fields, strings.Fields(string(attributes))...))
	return true
}

func (s *System) announce(kind byte, fields []string) {
	summary := field(fields, "ACTION") + "@" + field(fields, "DEVPATH")
	s.sendMessage(ueventAddress, append([]byte{kind}, summary+"\x00"+strings.Join(fields, "\x00")+"\x00"...))
}

func (s *System) sendMessage(address string, message []byte) {
	_ = s.SendTo(address, system.Peer{}, message) // nobody may be listening
}

func field(fields []string, key string) string {
	for _, f := range fields {
		if value, ok := strings.CutPrefix(f, key+"="); ok {
			return value
		}
	}
	return ""
}

// changeDevice makes /sys show the event, and returns all of its fields.
func (s *System) changeDevice(given []string) []string {
	fields := slices.Clone(given)
	withDefault := func(key, value string) string {
		if field(fields, key) == "" {
			fields = append(fields, key+"="+value)
		}
		return field(fields, key)
	}
	action := withDefault("ACTION", "add")
	subsystem := withDefault("SUBSYSTEM", "misc")
	name := field(fields, "DEVNAME")
	dir := "/sys" + withDefault("DEVPATH", path.Join("/devices/virtual", subsystem, path.Base("/device/"+name)))
	if name != "" {
		withDefault("MAJOR", "240") // reserved for local use
		withDefault("MINOR", "0")
	}

	fault := s.Fault
	defer func() { s.Fault = fault }()
	s.Fault = nil
	switch action {
	case "remove":
		_, _ = s.detach("", dir, func(*node) error { return nil }) // it may never have been plugged
		s.sendMessage(keysAddress+"/dev/"+name, []byte{unplugged})
		delete(s.held, "/dev/"+name)
	case "add":
		attributes := slices.DeleteFunc(slices.Clone(fields), func(f string) bool {
			key, _, _ := strings.Cut(f, "=")
			return key == "ACTION" || key == "DEVPATH" || key == "SUBSYSTEM"
		})
		_ = system.MkdirAll(s, dir, 0o755) // Supply fails likewise, in silence
		s.Supply(dir+"/uevent", []byte(strings.Join(attributes, "\n")+"\n"))
		_ = s.Symlink("/sys/class/"+subsystem, dir+"/subsystem") // it may be plugged twice
		if major := field(fields, "MAJOR"); major != "" {
			s.Supply(dir+"/dev", []byte(major+":"+field(fields, "MINOR")+"\n"))
		}
	}
	return fields
}

func (s *System) subscribe(call, subject, address string) (system.FD, error) {
	d := &descriptor{address: address}
	fd, err := s.open(call, subject, d)
	if err == nil {
		s.bound[address] = d
	}
	return fd, err
}

// nextMessage takes the next message of a device.
func (s *System) nextMessage(call string, fd system.FD) ([]byte, error) {
	d := s.fds[fd]
	if len(d.messages) == 0 {
		return nil, syscall.EAGAIN
	}
	message := d.messages[0].data
	d.messages = d.messages[1:]
	if err := s.fault(call, ""); err != nil {
		return nil, err
	}
	switch message[0] {
	case forged:
		return message[1:], system.ErrForged
	case lost:
		return message[1:], system.ErrLost
	case unplugged:
		return message[1:], syscall.ENODEV
	}
	return message[1:], nil
}

// OpenUevents implements [system.Devices].
func (s *System) OpenUevents() (system.FD, error) {
	return s.subscribe("OpenUevents", "", ueventAddress)
}

// SetUeventBuffer implements [system.Devices].
func (s *System) SetUeventBuffer(system.FD, int) error { return s.fault("SetUeventBuffer", "") }

// ReceiveUevent implements [system.Devices].
func (s *System) ReceiveUevent(uevents system.FD, p []byte) (int, error) {
	message, err := s.nextMessage("ReceiveUevent", uevents)
	if err == nil && len(message) > len(p) {
		err = system.ErrTooLarge
	}
	if err != nil {
		return 0, err
	}
	return copy(p, message), nil
}

// Press presses or releases a key of the input device with the given node.
func (s *System) Press(node string, key system.Key) {
	if s.held == nil {
		s.held = map[string][]uint16{}
	}
	s.held[node] = slices.DeleteFunc(s.held[node], func(code uint16) bool { return code == key.Code })
	message := []byte{genuine, byte(key.Code >> 8), byte(key.Code), 0}
	if key.Down {
		s.held[node] = append(s.held[node], key.Code)
		message[3] = 1
	}
	s.sendMessage(keysAddress+node, message)
}

// OpenKeys implements [system.Devices]. Every input device has every key.
func (s *System) OpenKeys(path string, _ []uint16) (system.FD, error) {
	return s.subscribe("OpenKeys", path, keysAddress+path)
}

// ReadKeys implements [system.Devices].
func (s *System) ReadKeys(keys system.FD) ([]system.Key, error) {
	message, err := s.nextMessage("ReadKeys", keys)
	if err != nil {
		return nil, err
	}
	return []system.Key{{Code: uint16(message[0])<<8 | uint16(message[1]), Down: message[2] == 1}}, nil
}

// HeldKeys implements [system.Devices].
func (s *System) HeldKeys(keys system.FD) ([]uint16, error) {
	return slices.Clone(s.held[strings.TrimPrefix(s.fds[keys].address, keysAddress)]), s.fault("HeldKeys", "")
}

// OpenWatchdog implements [system.Devices]. The board is taken to have one.
func (s *System) OpenWatchdog(path string, timeout time.Duration) (system.FD, time.Duration, error) {
	if s.watchdog != nil && s.watchdog.writers > 0 {
		return system.NoFD, 0, syscall.EBUSY
	}
	writes := &pipe{readers: 1, writers: 1}
	fd, err := s.open("OpenWatchdog", path, &descriptor{out: writes})
	if err == nil {
		s.watchdog = writes
	}
	return fd, timeout, err
}

// WatchdogWrites returns what the watchdog was fed since it was last opened, a
// byte each time.
func (s *System) WatchdogWrites() string {
	if s.watchdog == nil {
		return ""
	}
	return string(s.watchdog.data)
}

// ReadEntropy implements [system.Devices].
func (s *System) ReadEntropy(path string, _ []byte) error {
	_, err := s.find("ReadEntropy", path, true)
	return err
}

// Paint implements [system.Devices].
func (s *System) Paint(path string, draw func([]byte, logo.Screen) error) error {
	if _, err := s.find("Paint", path, true); err != nil || s.Framebuffer == nil {
		return err
	}
	return draw(s.Framebuffer, s.Screen)
}
