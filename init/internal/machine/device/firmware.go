package device

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// handlerLimit is for an external_firmware_handler. The kernel waits 60 s in all.
const handlerLimit = 30 * time.Second

// serveFirmware answers one request of the kernel, beside all other work.
func (m *Manager) serveFirmware(t *loop.Task, e Uevent) {
	m.firmwareRequests++
	defer func() { m.firmwareRequests-- }()
	request := "/sys" + e.Path()
	name := m.chooseFirmware(t, e)
	defaultDirs := []string{"/etc/firmware", "/odm/firmware", "/vendor/firmware", "/firmware/image", "/lib/firmware"}
	for {
		dirs := slices.Concat(m.rules.FirmwareDirs, defaultDirs)
		err := t.Do(func() error { return sendFirmware(m.Sys, request, dirs, name) })
		if !errors.Is(err, errNotMounted) || m.closed {
			if err != nil {
				m.Report.Warnf(source.Pos{}, "cannot load the firmware %q: %v", name, err)
			}
			return
		}
		m.waitingRequests++
		m.Changed.Notify()
		_ = t.Sleep(retryPause) // nothing cancels this task
		m.waitingRequests--
	}
}

// chooseFirmware asks the handler for the device, if it has one, which file to use.
func (m *Manager) chooseFirmware(t *loop.Task, e Uevent) string {
	asked := e.Get("FIRMWARE")
	h, ok := m.rules.FirmwareHandler(e.Path())
	if !ok {
		return asked
	}
	job := service.Job{
		Argv:    []string{h.Program},
		User:    h.User,
		Groups:  []string{h.Group},
		Env:     []string{"FIRMWARE=" + asked, "DEVPATH=" + e.Path()},
		Timeout: handlerLimit,
	}
	result, err := m.Services.Capture(t, job, nil, 4096)
	chosen := strings.TrimSpace(result.Stdout)
	switch {
	case err != nil:
	case !result.Exit.OK():
		err = fmt.Errorf("it %s: %s", result.Exit, strings.TrimSpace(result.Stderr))
	case chosen == "" || hasDotDot(chosen):
		err = fmt.Errorf(`it printed %q, but must print a file name without ".."`, chosen)
	default:
		return chosen
	}
	m.Report.Errorf(h.Pos, "cannot use the firmware handler %s, so %q is loaded as asked: %v", h.Program, asked, err)
	return asked
}

func hasDotDot(name string) bool { return slices.Contains(strings.Split(name, "/"), "..") }

var errNotMounted = errors.New("its partition is not mounted")

// sendFirmware gives the kernel the file, or a refusal. It blocks.
func sendFirmware(files system.Files, request string, dirs []string, name string) error {
	if _, err := files.Stat(request); err != nil {
		return errors.New("the kernel no longer waits for it")
	}
	// This comes first. Otherwise the boot could mount the file and end right after the search.
	_, err := files.Stat(BootingMarker)
	booting := err == nil
	file, err := findFirmware(files, dirs, name)
	if err != nil && booting && !hasDotDot(name) {
		return errNotMounted
	}
	setLoading := func(word string) error { return files.WriteFile(request+"/loading", []byte(word)) }
	if err == nil {
		err = setLoading("1")
	}
	if err == nil {
		err = files.CopyFile(file, request+"/data")
	}
	if err == nil {
		return setLoading("0")
	}
	_ = setLoading("-1") // or else the request times out
	return err
}

func findFirmware(files system.Files, dirs []string, name string) (string, error) {
	if hasDotDot(name) {
		return "", errors.New(`its name has ".." in it`)
	}
	for _, dir := range dirs {
		file := path.Join(dir, name)
		if info, err := files.Stat(file); err == nil && info.Is(system.TypeRegular) {
			return resolveLink(files, file)
		}
	}
	return "", fmt.Errorf("it is in none of %s", strings.Join(dirs, ", "))
}

// resolveLink resolves a final link, which CopyFile would not.
func resolveLink(files system.Files, file string) (string, error) {
	for range 40 {
		target, err := files.Readlink(file)
		if err != nil {
			return file, nil //nolint:nilerr // it is not a link
		}
		if !path.IsAbs(target) {
			// Not cleaned: the folder may be a link too, and the target start with "..".
			target = file[:strings.LastIndexByte(file, '/')+1] + target
		}
		file = target
	}
	return "", syscall.ELOOP
}
