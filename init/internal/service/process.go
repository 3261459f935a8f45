package service

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

var errNoProgram = errors.New("cannot find the program")

// spawnRun builds and spawns the process of a run. What it makes for the run is recorded in r,
// even if it fails, so that release can free it. It never suspends, so one builder serves all services.
func (b *processBuilder) spawnRun(s *Service, r *run) (err error) {
	b.reset(s, r)
	defer b.close()
	if err := b.addBasics(s.request(r.Argv)); err != nil {
		return err
	}
	r.UID = b.UID
	if s.spec.Argv0 != "" {
		b.Argv0 = s.spec.Argv0
	}
	steps := [...]func() error{
		b.addListeners, // first, because systemd's protocol puts them at descriptor 3
		b.addSockets,
		b.addFiles,
		b.addReadiness,
		b.addCgroup,
		b.addMark,
		b.addPIDWrites,
		b.addAndroidMemcg,
		b.addOutput,
		b.prepareTerminal,
		b.askFirst,
	}
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	if s.spec.Inittab == "" {
		b.passWorkspace()
	}
	if s.spec.Settings != nil || len(b.Writes)+len(s.spec.Files) > 0 {
		b.OnSkipped = s.warnSkipped
	}
	onLaunch := func(err error) { s.starter.launched(r, err) }
	onExit := func(exit system.Exit) { s.exits.mainExited(r, exit) }
	r.PID, err = b.sup.children.spawn(&b.Process, onLaunch, onExit)
	if err == nil && r.Mark != 0 {
		b.limitMark()
	}
	return err
}

// reset starts again from the settings in the service's definition. The slices keep their memory.
func (b *processBuilder) reset(s *Service, r *run) {
	env := b.Env
	files := b.Files
	*b = processBuilder{sup: s.sup, service: s, run: r, lent: b.lent[:0]}
	if s.spec.Settings != nil {
		b.Process = *s.spec.Settings
	}
	b.Env = env
	b.Files = files
	b.Name = s.Name()
	b.Pause = s.Pause
	b.Script = s.readiness.simulatedBehaviour(r)
	b.reservedFD = s.spec.Ready.FD
}

// expectsAndroidInit reports whether a program was written for an init that gives it no session.
// A session leader may not call setpgid, so Android's zygote would die. Also, a serial port that
// a session leader opens becomes its terminal. A getty always needs a session.
func expectsAndroidInit(argv []string) bool {
	partition, _, _ := strings.Cut(strings.TrimPrefix(argv[0], "/"), "/")
	if !slices.Contains([]string{"system", "system_ext", "vendor", "odm", "product", "apex"}, partition) {
		return false
	}
	return !isGetty(argv)
}

func findProgram(sys System, program string) error {
	if sys.Cached(program) {
		return nil
	}
	_, err := system.GetNow(sys, func() (struct{}, error) { return struct{}{}, sys.FindProgram(program) })
	if system.Missing(err) {
		return fmt.Errorf("%w %s", errNoProgram, program)
	} else if err != nil {
		return fmt.Errorf("cannot look for %s: %w", program, err)
	}
	return nil
}

// addListeners passes the sockets of `listen`, as systemd does.
func (b *processBuilder) addListeners() error {
	s := b.service
	if len(s.Listeners) == 0 {
		return nil
	}
	var names []string
	for i, l := range s.Listeners {
		b.pass(system.File{FD: l.FD})
		names = append(names, strings.ReplaceAll(s.spec.Listen[i].Name, ":", "_"))
	}
	b.setenv("LISTEN_FDS", strconv.Itoa(len(names)))
	b.setenv("LISTEN_FDNAMES", strings.Join(names, ":"))
	b.PIDEnv = append(b.PIDEnv, "LISTEN_PID")
	return nil
}

// androidVariable spells a socket's name or a file's path as Android's libraries look it up.
func androidVariable(prefix, name string) string {
	key := []byte(prefix + name)
	for i, c := range key {
		isLetter := ('a' <= c && c <= 'z') || ('A' <= c && c <= 'Z')
		isDigit := '0' <= c && c <= '9'
		if !isLetter && !isDigit {
			key[i] = '_'
		}
	}
	return string(key)
}

// warnSkipped reports the failure of an option that does not confine the service. As on Android, it still runs.
func (s *Service) warnSkipped(err error) {
	s.warnf("%s starts without one of its options: %v", s.Name(), err)
}

// waitsOut reports whether a failure is a shortage, after which the start is tried again. That is
// better than a whole run without a socket, unless a failed start is final or reboots the device.
func (s *Service) waitsOut(err error) bool {
	shortages := []error{syscall.EMFILE, syscall.ENFILE, syscall.ENOMEM, syscall.ENOBUFS, syscall.ENOSPC}
	isShortage := slices.ContainsFunc(shortages, func(kind error) bool { return errors.Is(err, kind) })
	return isShortage && s.restartsAfterFailure() && s.spec.RebootOnFailure == ""
}

// addSockets makes and passes the sockets of Android's `socket` option.
func (b *processBuilder) addSockets() error {
	for _, spec := range b.service.spec.Sockets {
		fd, err := b.makeSocket(spec.Socket, spec.Owner)
		if errors.Is(err, system.ErrStalled) {
			return err // the socket has not been tried
		}
		if err != nil {
			err = fmt.Errorf("cannot make the socket %s: %w", spec.Path, err)
			if b.service.waitsOut(err) {
				return err
			}
			b.service.warnSkipped(err)
			continue
		}
		b.run.SocketFiles = append(b.run.SocketFiles, spec.Path)
		childFD := b.pass(b.lend(fd))
		b.setenv(androidVariable("ANDROID_SOCKET_", spec.Name), childFD)
		// Before Android 8 a name such as rild-debug was looked up as it is.
		if !strings.Contains(spec.Name, "=") {
			b.setenv("ANDROID_SOCKET_"+spec.Name, childFD)
		}
	}
	return nil
}

func (b *processBuilder) makeSocket(socket system.Socket, owner []string) (fd system.FD, err error) {
	sup := b.sup
	socket.UID, socket.GID, err = sup.accounts.owner(owner)
	if err != nil {
		return system.NoFD, err
	}
	if sup.Labeller == nil {
		socket.Label = ""
	} else if socket.Label == "" {
		socket.Label = sup.Labeller.SocketLabel(&b.Process)
	}
	fd, err = sup.bind(socket)
	ownedByRoot := socket.UID == 0 && socket.GID == 0
	if errors.Is(err, syscall.EINVAL) && !ownedByRoot && sup.Sys.Container() {
		err = fmt.Errorf("%w; this user namespace may lack its owner, %d:%d", err, socket.UID, socket.GID)
	}
	return fd, err
}

// addFiles passes the files of Android's `file` option, and /proc/kallsyms.
func (b *processBuilder) addFiles() error {
	s := b.service
	for _, f := range s.spec.Files {
		name := androidVariable("ANDROID_FILE_", f.Path)
		fd := b.nextFree()
		f.Variable = name + "=" + strconv.Itoa(fd)
		b.put(fd, f)
		b.setenv(name, strconv.Itoa(fd))
	}
	switch {
	case !s.spec.Kallsyms:
	case s.sup.Kallsyms == system.NoFD:
		s.warnSkipped(errors.New("cannot open /proc/kallsyms"))
	default:
		fd := b.pass(system.File{FD: s.sup.Kallsyms})
		b.setenv(androidVariable("ANDROID_FILE_", "/proc/kallsyms"), fd)
	}
	return nil
}

// addReadiness makes the notify socket and the ready descriptor, and clears the ready path.
func (b *processBuilder) addReadiness() (err error) {
	s := b.service
	r := b.run
	sup := s.sup
	spec := s.spec
	if spec.Ready.Notify || spec.Watchdog > 0 {
		// Each run has a socket of its own, so that a message of one cannot count for another.
		sup.Notifiers++
		file := cmp.Or(sup.SocketPrefix, unit.SocketDir+"/.notify/") + strconv.Itoa(sup.Notifiers)
		socket := system.Socket{Type: system.Datagram, Path: file, Mode: 0o600, UID: b.UID, GID: b.GID, PassCred: true}
		if b.UID == 0 {
			socket.Mode = 0o666 // a daemon may drop root before it reports; senders are checked anyway
		}
		r.NotifyFD, err = sup.bind(socket)
		if err != nil {
			return fmt.Errorf("cannot make its notify socket: %w", err)
		}
		r.SocketFiles = append(r.SocketFiles, file)
		b.setenv("NOTIFY_SOCKET", file)
	}
	if spec.Watchdog > 0 {
		b.setenv("WATCHDOG_USEC", strconv.FormatInt(spec.Watchdog.Microseconds(), 10))
		b.PIDEnv = append(b.PIDEnv, "WATCHDOG_PID")
	}
	if spec.Ready.FD != 0 {
		var w system.FD
		r.ReadyFD, w, err = sup.Sys.Pipe()
		if err != nil {
			return fmt.Errorf("cannot make its readiness pipe: %w", err)
		}
		b.put(spec.Ready.FD, b.lend(w))
	}
	if err := s.readiness.clearPath(r); err != nil {
		return err
	}
	return s.notify.watch(r)
}

// addOutput connects standard output and standard error to the terminal or to the service's log.
func (b *processBuilder) addOutput() error {
	s := b.service
	r := b.run
	if s.spec.Inittab != "" {
		b.addInittabTerminal()
		return nil
	}
	if s.spec.Console {
		b.Terminal = cmp.Or(s.spec.Terminal, b.defaultConsole())
		b.InitTerminal = s.spec.InheritTerminal && b.Terminal == system.Console && s.sup.Sys.Container()
		if !b.InitTerminal {
			r.Terminal = lendTerminal(s.sup.Sys, b.Terminal, b.UID)
		}
		return nil
	}
	stream, w, err := s.sup.Logs.Capture(s.Name(), s.spec.Log)
	if err != nil {
		return fmt.Errorf("cannot make a pipe for its output: %w", err)
	}
	r.output = stream
	r.OutputFD = stream.FD
	b.Files[1] = b.lend(w)
	b.Files[2] = b.Files[1]
	if w, apart := stream.CaptureErrors(); apart {
		b.Files[2] = b.lend(w)
	}
	return nil
}

func (b *processBuilder) defaultConsole() string {
	sup := b.sup
	if name := sup.Props.Get("ro.boot.console"); name != "" && !sup.Sys.Container() {
		return "/dev/" + name
	}
	return system.Console
}
