//go:build linux

package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing/fstest"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/desktop/sandbox"
)

const service = "/tools/service"

// contender is an init, and how to tell it about services. A service's name is
// ID-MILLISECONDS, as the service program reads it.
type contender struct {
	name      string
	argv      []string
	configure func(root fstest.MapFS, services []string)
}

func file(format string, services []string) *fstest.MapFile {
	f := &fstest.MapFile{Mode: 0o644}
	for _, name := range services {
		f.Data = fmt.Appendf(f.Data, format, name)
	}
	return f
}

// moonrise gives each service the options, and the boot a script if there is one.
func moonrise(options, script string) contender {
	return contender{"Moonrise", []string{"/tools/moonrise", "boot"}, func(root fstest.MapFS, services []string) {
		root["init.rc"] = file("service s%[1]s "+service+" %[1]s\n"+options, services)
		root["init.rc"].Data = append(root["init.rc"].Data, "on boot\n    class_start default\n"...)
		if script != "" {
			root["init.lua"] = &fstest.MapFile{Mode: 0o644, Data: []byte(script)}
		}
	}}
}

func peers() []contender {
	folders := func(root fstest.MapFS, services []string) {
		for _, name := range services {
			root["service/"+name+"/run"] = &fstest.MapFile{Mode: fs.ModeSymlink, Data: []byte(service)}
		}
	}
	return []contender{
		{"BusyBox init", []string{"/tools/bins/init"}, func(root fstest.MapFS, services []string) {
			root["etc/inittab"] = file("::respawn:"+service+" %s\n", services)
		}},
		{"runit", []string{"/tools/bins/runsvdir", "/service"}, folders},
		{"s6", []string{"/tools/bins/s6-svscan", "/service"}, folders},
	}
}

// names returns n services, which live as long as life says, or for ever.
func names(n int, life func(i int) time.Duration) (services []string) {
	for i := range n {
		var d time.Duration
		if life != nil {
			d = life(i)
		}
		services = append(services, fmt.Sprintf("%d-%d", i, d.Milliseconds()))
	}
	return services
}

// mark is a record of the service program.
type mark struct {
	Kind, ID int32
	Time     time.Duration
}

const (
	_ = iota // the launch of init, which is always the first
	started
	died
)

// booted is an init at work.
type booted struct {
	*sandbox.Box
	marks string
	log   *os.File
}

func (b *bench) boot(c contender, services []string) (_ *booted, err error) {
	out := filepath.Join(b.scratch, "out")
	m := &booted{marks: filepath.Join(out, "marks")}
	const script = `mkdir -p "$1" && : >"$1/marks" && chmod 777 "$1" "$1/marks"`
	if err := command("", nil, "sh", "-c", script, "sh", out); err != nil {
		return nil, err
	}
	m.log, err = os.Create(filepath.Join(b.scratch, "log"))
	if err != nil {
		return nil, err
	}
	// Debian's s6 knows its supervisor by this path, so the root has a /usr of its
	// own, with the host's libraries in it.
	root := fstest.MapFS{"usr/bin/s6-supervise": {Mode: fs.ModeSymlink, Data: []byte("/tools/bins/s6-supervise")}}
	binds := []sandbox.Bind{{Host: b.tools, Path: "/tools"}, {Host: out, Path: "/out", Writable: true}}
	libraries, _ := filepath.Glob("/usr/lib*")
	for _, dir := range libraries {
		binds = append(binds, sandbox.Bind{Host: dir, Path: dir})
	}
	c.configure(root, services)
	m.Box, err = sandbox.Start(sandbox.Options{
		Files: root, Argv: append([]string{service, "launch"}, c.argv...), Init: b.moonrise, Stdout: m.log,
		Env:   []string{"PATH=/tools/bins", "LD_LIBRARY_PATH=/tools/libs"},
		Binds: binds,
	})
	return m, err
}

// await returns the marks once there are n of them.
func (m *booted) await(n int) ([]mark, error) {
	size := int64(binary.Size(mark{}))
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if info, err := os.Stat(m.marks); err == nil && info.Size() >= int64(n)*size {
			data, _ := os.ReadFile(m.marks)
			marks := make([]mark, n)
			return marks, binary.Read(bytes.NewReader(data), binary.NativeEndian, marks)
		}
	}
	said, _ := os.ReadFile(m.log.Name())
	return nil, fmt.Errorf("the services did not all start; init said:\n%.2000s", said)
}

// end kills the sandbox, and lets the kernel finish clearing it away.
func (m *booted) end() {
	_ = m.Signal(syscall.SIGKILL)
	m.Wait()
	_ = m.log.Close()
	time.Sleep(100 * time.Millisecond)
}
