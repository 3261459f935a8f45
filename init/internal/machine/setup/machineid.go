package setup

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	machineIDFile = "/etc/machine-id"
	// runningIDFile is mounted over machineIDFile on a read-only root.
	runningIDFile = "/run/machine-id"
)

// readMachineID returns the id in a file, or "" if it holds none.
func readMachineID(sys system.Files, file string) string {
	data, _ := sys.ReadFile(file, 4096) // what cannot be read is no id
	text, _ := source.Decode(file, data)
	id := strings.ToLower(strings.TrimSpace(text))
	if _, err := hex.DecodeString(id); err != nil || len(id) != 32 || strings.Trim(id, "0") == "" {
		return ""
	}
	return id
}

// MachineID gives /etc/machine-id an id, unless it has one. If /etc is read-only, the id is
// kept in the file spare, so that it stays the same from boot to boot.
func MachineID(sys System, spare string) error {
	if readMachineID(sys, machineIDFile) != "" {
		return nil
	}
	if _, err := sys.Stat("/etc"); err != nil {
		return nil
	}
	saved := readMachineID(sys, spare)
	id := cmp.Or(saved, readMachineID(sys, "/var/lib/dbus/machine-id"))
	if id == "" {
		random := make([]byte, 16)
		if err := sys.Random(random); err != nil {
			return fmt.Errorf("cannot get random bytes: %w", err)
		}
		random[6] = random[6]&0x0f | 0x40 // a UUID of version 4
		random[8] = random[8]&0x3f | 0x80
		id = hex.EncodeToString(random)
	}
	target, err := system.Resolve(sys, "/", machineIDFile)
	if err == nil {
		err = writePublic(sys, target, id)
	}
	if !readOnly(sys, err) {
		return err
	}
	var saveErr error
	if saved == "" {
		saveErr = unlessReadOnly(sys, store(sys, spare, []byte(id+"\n")))
	}
	return cmp.Or(unlessReadOnly(sys, mountMachineID(sys, id)), saveErr)
}

func mountMachineID(sys System, id string) error {
	if err := writePublic(sys, runningIDFile, id); err != nil {
		return fmt.Errorf("cannot write %s: %w", runningIDFile, err)
	}
	if _, err := sys.Stat(machineIDFile); system.Missing(err) {
		return nil // there is no file to mount it on
	}
	return sys.Mount(runningIDFile, machineIDFile, "none", system.MountBind, "")
}

// writePublic writes the id last, so that a power cut never leaves an id which only root can read.
func writePublic(sys System, file, id string) error {
	if err := sys.WriteFile(file); err != nil {
		return err
	}
	if err := sys.Chmod(file, 0o644); err != nil {
		return err
	}
	if err := sys.OverwriteFile(file, []byte(id+"\n")); err != nil {
		return err
	}
	return sys.Chmod(file, 0o444)
}
