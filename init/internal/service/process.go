package service

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/service/accounts"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

var errNoProgram = errors.New("cannot find the program")

// assembly is a process being put together, and the descriptors that init holds
// for it only until it is spawned.
type assembly struct {
	system.Process
	sup   *Supervisor
	lent  []system.FD
	taken int // a place that is reserved, or 0
}

// assemble starts on a process that has what every child has.
func (sup *Supervisor) assemble(a *assembly, argv []string, user string, groups, env []string) error {
	a.sup = sup
	a.Argv = argv
	a.Files = append(a.Files[:0], system.File{}, system.File{}, system.File{})
	a.GroupOnly = expectsAndroidInit(argv)
	a.Env = append(a.Env[:0], sup.Env...)
	for _, entry := range env {
		a.Env = unit.Override(a.Env, entry)
	}
	if user != "" || len(groups) > 0 {
		db, err := sup.loadAccounts()
		if err != nil {
			return err
		}
		a.UID, err = db.User(cmp.Or(user, "0"))
		if err != nil {
			return err
		}
		for i, name := range groups {
			gid, err := db.Group(name)
			if err != nil {
				return err
			}
			if i == 0 {
				a.GID = gid
			} else {
				a.Groups = append(a.Groups, gid)
			}
		}
	}
	if err := sup.findProgram(argv[0]); err != nil {
		return err
	}
	if sup.Labeller == nil {
		a.Label = ""
		return nil
	}
	return sup.Labeller.Label(&a.Process)
}

// expectsAndroidInit reports whether a program was written for an init that gives
// it no session. A session's leader may not call setpgid, which Android's zygote
// dies of, and a serial port that it opens becomes its terminal. A getty needs a
// session wherever it lies, and BusyBox's may be named by the second word.
func expectsAndroidInit(argv []string) bool {
	partition, _, _ := strings.Cut(strings.TrimPrefix(argv[0], "/"), "/")
	if !slices.Contains([]string{"system", "system_ext", "vendor", "odm", "product", "apex"}, partition) {
		return false
	}
	isGetty := func(word string) bool { return strings.HasSuffix(word, "getty") }
	return !slices.ContainsFunc(argv[:min(len(argv), 2)], isGetty)
}

func (sup *Supervisor) findProgram(program string) error {
	if sup.Sys.Cached(program) {
		return nil
	}
	_, err := system.GetNow(sup.Sys, func() (struct{}, error) { return struct{}{}, sup.Sys.FindProgram(program) })
	if system.Missing(err) {
		return fmt.Errorf("%w %s", errNoProgram, program)
	} else if err != nil {
		return fmt.Errorf("cannot look for %s: %w", program, err)
	}
	return nil
}

// loadAccounts reads the account files once for all the starts of one turn.
func (sup *Supervisor) loadAccounts() (db *accounts.DB, err error) {
	if sup.accounts == nil {
		sup.accounts, err = system.GetNow(sup.Sys, func() (*accounts.DB, error) { return accounts.Load(sup.Sys) })
		if err != nil {
			return nil, err
		}
		sup.Loop.Post(func() { sup.accounts = nil })
	}
	return sup.accounts, nil
}

func (sup *Supervisor) owner(names []string) (uid, gid uint32, err error) {
	if len(names) == 0 {
		return 0, 0, nil
	}
	db, err := sup.loadAccounts()
	if err != nil {
		return 0, 0, err
	}
	return db.Owner(names, 0)
}

// pass gives the child a descriptor in the next free place, and returns that.
func (a *assembly) pass(f system.File) string {
	place := 3
	for (place < len(a.Files) && a.Files[place] != (system.File{})) || place == a.taken {
		place++
	}
	a.put(place, f)
	return strconv.Itoa(place)
}

func (a *assembly) put(place int, f system.File) {
	for len(a.Files) <= place {
		a.Files = append(a.Files, system.File{})
	}
	a.Files[place] = f
}

// lend returns fd as a file for the child, to be closed in init once it is spawned.
func (a *assembly) lend(fd system.FD) system.File {
	a.lent = append(a.lent, fd)
	return system.File{FD: fd}
}

func (a *assembly) setenv(name, value string) { a.Env = unit.Override(a.Env, name+"="+value) }

// passWorkspace gives the child the property area as Android before 4.4 expects it.
func (a *assembly) passWorkspace() {
	if fd, size := a.sup.Props.Workspace(); fd != system.NoFD && setting.Workspace.Get(a.sup.Props) {
		a.setenv("ANDROID_PROPERTY_WORKSPACE", a.pass(system.File{FD: fd})+","+strconv.Itoa(size))
	}
}

func (a *assembly) close() {
	for _, fd := range a.lent {
		a.sup.Sys.Close(fd)
	}
}

// spawn makes the process of a run. What it has made for the run is left in r,
// for release, even if it fails.
func (s *Service) spawn(r *run) (err error) {
	// Nothing here suspends, so one assembly and its slices serve every start.
	spec, a := s.spec, &s.sup.scratch
	env, files := a.Env, a.Files
	*a = assembly{lent: a.lent[:0]}
	if spec.Settings != nil {
		a.Process = *spec.Settings
	}
	a.Env, a.Files = env, files
	a.Name, a.Pause, a.Script, a.taken = spec.Name, s.Pause, s.behaviour(r), spec.Ready.FD
	defer a.close()
	if err := s.sup.assemble(a, r.Argv, spec.User, spec.Groups, spec.Env); err != nil {
		return err
	}
	r.UID = a.UID
	for _, add := range [...]func(*assembly, *run) error{s.addListeners, s.addSockets, s.addFiles, s.addReadiness, s.addCgroup, s.addWrites, s.addOutput} {
		if err := add(a, r); err != nil {
			return err
		}
	}
	a.passWorkspace()
	r.PID, err = s.sup.spawn(&a.Process, func(err error) { s.launched(r, err) }, func(exit system.Exit) { s.exited(r, exit) })
	return err
}

// addListeners comes first: systemd's protocol has them start at descriptor 3.
func (s *Service) addListeners(a *assembly, _ *run) error {
	if len(s.Listeners) == 0 {
		return nil
	}
	var names []string
	for i, l := range s.Listeners {
		a.pass(system.File{FD: l.FD})
		names = append(names, strings.ReplaceAll(s.spec.Listen[i].Name, ":", "_"))
	}
	a.setenv("LISTEN_FDS", strconv.Itoa(len(names)))
	a.setenv("LISTEN_FDNAMES", strings.Join(names, ":"))
	a.PIDEnv = append(a.PIDEnv, "LISTEN_PID")
	return nil
}

// variable spells a socket's name or a file's path as Android's libraries look it up.
func variable(prefix, name string) string {
	key := []byte(prefix + name)
	for i, c := range key {
		if !(('a' <= c && c <= 'z') || ('A' <= c && c <= 'Z') || ('0' <= c && c <= '9')) { //nolint:staticcheck // this reads better
			key[i] = '_'
		}
	}
	return string(key)
}

func (s *Service) addSockets(a *assembly, r *run) (err error) {
	for _, spec := range s.spec.Sockets {
		socket := spec.Socket
		socket.UID, socket.GID, err = s.sup.owner(spec.Owner)
		if err != nil {
			return fmt.Errorf("socket %s: %w", spec.Name, err)
		}
		if labeller := s.sup.Labeller; labeller == nil {
			socket.Label = ""
		} else if socket.Label == "" {
			socket.Label = labeller.SocketLabel(&a.Process)
		}
		fd, err := s.sup.bind(socket)
		if errors.Is(err, syscall.EINVAL) && socket.UID|socket.GID != 0 && s.sup.Sys.Container() {
			err = fmt.Errorf("%w; this user namespace may lack its owner, %d:%d", err, socket.UID, socket.GID)
		}
		if err != nil {
			return fmt.Errorf("cannot make the socket %s: %w", socket.Path, err)
		}
		r.Unlink = append(r.Unlink, socket.Path)
		place := a.pass(a.lend(fd))
		a.setenv(variable("ANDROID_SOCKET_", spec.Name), place)
		// Before Android 8 a name such as rild-debug was looked up as it is.
		if !strings.Contains(spec.Name, "=") {
			a.setenv("ANDROID_SOCKET_"+spec.Name, place)
		}
	}
	return nil
}

func (s *Service) addFiles(a *assembly, _ *run) error {
	for _, f := range s.spec.Files {
		a.setenv(variable("ANDROID_FILE_", f.Path), a.pass(f))
	}
	if s.spec.Kallsyms {
		if s.sup.Kallsyms == system.NoFD {
			return errors.New("cannot open /proc/kallsyms")
		}
		a.setenv(variable("ANDROID_FILE_", "/proc/kallsyms"), a.pass(system.File{FD: s.sup.Kallsyms}))
	}
	return nil
}

func (s *Service) addReadiness(a *assembly, r *run) (err error) {
	sup, spec := s.sup, s.spec
	if spec.Ready.Notify || spec.Watchdog > 0 {
		// Each run has a socket of its own, so word from one cannot count for another.
		sup.Notifiers++
		file := unit.SocketDir + "/.notify/" + strconv.Itoa(sup.Notifiers)
		socket := system.Socket{Type: system.Datagram, Path: file, Mode: 0o600, UID: a.UID, GID: a.GID, PassCred: true}
		if a.UID == 0 {
			socket.Mode = 0o666 // a daemon may drop root before it reports; senders are checked anyway
		}
		r.NotifyFD, err = sup.bind(socket)
		if err != nil {
			return fmt.Errorf("cannot make its notify socket: %w", err)
		}
		r.Unlink = append(r.Unlink, file)
		a.setenv("NOTIFY_SOCKET", file)
	}
	if spec.Watchdog > 0 {
		a.setenv("WATCHDOG_USEC", strconv.FormatInt(spec.Watchdog.Microseconds(), 10))
		a.PIDEnv = append(a.PIDEnv, "WATCHDOG_PID")
	}
	if spec.Ready.FD != 0 {
		var w system.FD
		r.ReadyFD, w, err = sup.Sys.Pipe()
		if err != nil {
			return fmt.Errorf("cannot make its readiness pipe: %w", err)
		}
		a.put(spec.Ready.FD, a.lend(w))
	}
	if err := s.clearPath(r); err != nil {
		return err
	}
	return s.watchSignals(r)
}

func (s *Service) addOutput(a *assembly, r *run) error {
	if s.spec.Console {
		a.Terminal = cmp.Or(s.spec.Terminal, s.sup.defaultConsole())
		r.Terminal = s.sup.lendTerminal(a.Terminal, a.UID)
		return nil
	}
	stream, w, err := s.sup.Logs.Capture(s.Name(), s.spec.Log)
	if err != nil {
		return fmt.Errorf("cannot make a pipe for its output: %w", err)
	}
	r.output, r.OutputFD = stream, stream.FD
	a.Files[1] = a.lend(w)
	a.Files[2] = a.Files[1]
	return nil
}

func (sup *Supervisor) defaultConsole() string {
	if name := sup.Props.Get("ro.boot.console"); name != "" && !sup.Sys.Container() {
		return "/dev/" + name
	}
	return system.Console
}
