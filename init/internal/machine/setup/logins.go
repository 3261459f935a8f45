package setup

import (
	"cmp"
	"runtime"
	"slices"
	"strconv"
	"time"

	"github.com/moonrise-init/moonrise/compat/utmp"
	"github.com/moonrise-init/moonrise/init/internal/service/accounts"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	wtmpFile    = "/var/log/wtmp"
	maxUtmpSize = 1 << 20

	// runLevel is the one that means "all services, no desktop" to other inits.
	runLevel   = '3'
	noRunLevel = 'N'
)

// utmpFile returns the file of who is logged in. The C library looks in /var/run, which is mostly a link.
func utmpFile(sys System) string {
	if _, err := sys.Stat("/var/run"); err == nil {
		return "/var/run/utmp"
	}
	return "/run/utmp"
}

func encode(records ...utmp.Record) (data []byte) {
	for _, r := range records {
		data = append(data, utmp.LayoutOf(runtime.GOARCH).Encode(r)...)
	}
	return data
}

// systemRecord is a record about the machine, in the form that `who` and `last` look for.
func systemRecord(sys System, kind utmp.Type, user string, at time.Time) utmp.Record {
	release := system.ReadText(sys, "/proc/sys/kernel/osrelease")
	return utmp.Record{Type: kind, Line: "~", ID: "~~", User: user, Host: release, Time: at}
}

// RecordBoot starts utmp again with the boot and the runlevel, and adds both to wtmp.
func RecordBoot(sys System, booted, now time.Time) error {
	boot := systemRecord(sys, utmp.BootTime, "reboot", booted)
	level := systemRecord(sys, utmp.RunLevel, "runlevel", now)
	level.PID = noRunLevel<<8 | runLevel
	return cmp.Or(unlessReadOnly(sys, startUtmp(sys, encode(boot, level))), appendWtmp(sys, boot, level))
}

func startUtmp(sys System, data []byte) error {
	file := utmpFile(sys)
	_, err := sys.Lstat(file)
	isNew := err != nil
	err = sys.WriteFile(file, data)
	if system.Missing(err) {
		return nil // the root has no /run
	}
	if err != nil || !isNew {
		return err
	}
	mode := uint32(0o644)
	if _, gid, err := accounts.Owner(sys, []string{"0", "utmp"}, 0); err == nil && sys.Chown(file, 0, gid) == nil {
		mode = 0o664
	}
	return sys.Chmod(file, mode)
}

// RecordShutdown adds the shutdown to wtmp.
func RecordShutdown(sys System, now time.Time) error {
	return appendWtmp(sys, systemRecord(sys, utmp.RunLevel, "shutdown", now))
}

// appendWtmp never makes the file: a root without it keeps no history.
func appendWtmp(sys System, records ...utmp.Record) error {
	file, _ := system.Resolve(sys, "/", wtmpFile)
	info, err := sys.Stat(file)
	if err != nil || !info.Is(system.TypeRegular) {
		return nil
	}
	// A power cut or a full disk may have left a part of a record, which would shift all later ones.
	size := int64(utmp.LayoutOf(runtime.GOARCH))
	padding := make([]byte, (size-info.Size%size)%size)
	_, err = sys.AppendFile(file, slices.Concat(padding, encode(records...)))
	return unlessReadOnly(sys, err)
}

// RecordLogouts marks the entries of utmp whose process has ended, and adds them to wtmp.
// A getty and login leave that to init.
func RecordLogouts(sys System, now time.Time) error {
	if _, err := sys.Stat("/proc/1"); err != nil {
		return nil // without /proc, every process would seem to have ended
	}
	layout := utmp.LayoutOf(runtime.GOARCH)
	var ended []utmp.Record
	err := sys.EditLocked(utmpFile(sys), maxUtmpSize, func(data []byte) bool {
		for i, r := range layout.Decode(data) {
			if r.Type < utmp.InitProcess || r.Type > utmp.UserProcess {
				continue
			}
			if _, err := sys.Lstat("/proc/" + strconv.Itoa(int(r.PID))); !system.Missing(err) {
				continue
			}
			dead := utmp.Record{Type: utmp.DeadProcess, PID: r.PID, Line: r.Line, ID: r.ID, Time: now}
			copy(data[i*int(layout):], layout.Encode(dead))
			ended = append(ended, dead)
		}
		return ended != nil
	})
	if system.Missing(err) {
		return nil
	}
	if err != nil || ended == nil {
		return unlessReadOnly(sys, err)
	}
	return appendWtmp(sys, ended...)
}
