package linux

import (
	"errors"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

const appUID = 4242

func must(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// linkFarm enters a scratch folder in which root has private/secret, and a user has app.
func linkFarm(t *testing.T) {
	t.Helper()
	t.Chdir(t.TempDir())
	must(t, os.Mkdir("private", 0o700), os.Mkdir("private/empty", 0o700), os.Mkdir("app", 0o755),
		os.WriteFile("private/secret", []byte("secret"), 0o600), os.Mkdir("app/own", 0o755),
		os.WriteFile("app/own/file", []byte("own"), 0o600))
	if err := os.Chown("app", appUID, appUID); err != nil {
		testenv.Skip(t, "the test needs a second user: %v", err)
	}
	must(t, os.Chown("app/own", appUID, appUID), os.Chown("app/own/file", appUID, appUID))
}

func linkAsApp(t *testing.T, target, name string) {
	t.Helper()
	must(t, os.Symlink(target, name), os.Lchown(name, appUID, appUID))
}

func wantSecretIntact(t *testing.T) {
	t.Helper()
	var st unix.Stat_t
	data, err := os.ReadFile("private/secret")
	must(t, err, unix.Stat("private/secret", &st))
	names, _ := filepath.Glob("private/*")
	if string(data) != "secret" || st.Mode&0o777 != 0o600 || st.Uid != 0 || len(names) != 2 {
		t.Errorf("root's folder changed: %q, mode %o, uid %d, names %v", data, st.Mode, st.Uid, names)
	}
}

func failure[T any](_ T, err error) error { return err }

// callsIn makes every kind of call on the folder dir, which holds the file name.
func callsIn(dir, name string) map[string]func() error {
	var f Files
	file := dir + "/" + name
	return map[string]func() error{
		"ReadFile":    func() error { return failure(f.ReadFile(file, 100)) },
		"WriteFile":   func() error { return f.WriteFile(file, []byte("x")) },
		"create":      func() error { return errors.Join(f.WriteFile(dir+"/new"), f.WriteFile(dir+"/new")) },
		"AppendFile":  func() error { return failure(f.AppendFile(file, []byte("x"))) },
		"ReplaceFile": func() error { return f.ReplaceFile(file, []byte("x")) },
		"copy from":   func() error { return f.CopyFile(file, "app/copy") },
		"copy to":     func() error { return f.CopyFile("/dev/null", file) },
		"Stat":        func() error { return failure(f.Stat(file)) },
		"Lstat":       func() error { return failure(f.Lstat(file)) },
		"ReadDir":     func() error { return failure(f.ReadDir(dir)) },
		"Mkdir":       func() error { return errors.Join(f.Mkdir(dir+"/sub/", 0o700), f.Chmod(dir+"/sub", 0o750)) },
		"Mknod":       func() error { return f.Mknod(dir+"/fifo", system.TypeFIFO|0o600, 0, 0) },
		"Symlink":     func() error { return f.Symlink("x", dir+"/link") },
		"Chmod":       func() error { return f.Chmod(file, 0o666) },
		"Chmod dir/":  func() error { return f.Chmod(dir+"/", 0o750) },
		"Chown":       func() error { return f.Chown(file, appUID, appUID) },
		"Rename":      func() error { return errors.Join(f.Rename(file, file+"2"), f.Rename(file+"2", file)) },
		"Remove":      func() error { return errors.Join(f.Remove(file), f.WriteFile(file)) },
		"fixPath":     func() error { return withFixedPath(file, func(p string) error { return unix.Access(p, 0) }) },
		"bind": func() error {
			fd, _ := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM, 0)
			defer closeFD(fd)
			return bindPath(fd, system.Socket{Path: dir + "/socket", Mode: 0o666, UID: appUID})
		},
	}
}

func TestAUsersLinkLeadsOnlyToThatUsersFiles(t *testing.T) {
	linkFarm(t)
	here, _ := os.Getwd()
	linkAsApp(t, "../private", "app/relative")
	linkAsApp(t, here+"/private", "app/absolute")
	linkAsApp(t, "/proc/self/cwd/private", "app/proc")
	linkAsApp(t, "../roots", "app/chain")
	linkAsApp(t, "own", "app/mine")
	must(t, os.Symlink("private", "roots"), os.Symlink("app/relative", "indirect"), os.Symlink("app/own", "given"))
	for _, dir := range []string{
		"app/relative", "app/absolute", "app/proc", "app/chain", "indirect", "app/mine/../../private",
	} {
		for name, call := range callsIn(dir, "secret") {
			if _, refused := errors.AsType[*system.LinkError](call()); !refused {
				t.Errorf("%s through %s was not refused", name, dir)
			}
		}
	}
	wantSecretIntact(t)

	for dir, file := range map[string]string{"app/mine": "file", "roots": "secret"} {
		for name, call := range callsIn(dir, file) {
			if err := call(); err != nil {
				t.Errorf("%s through %s: %v", name, dir, err)
			}
		}
	}
}

func TestAFinalLinkOfAUser(t *testing.T) {
	linkFarm(t)
	linkAsApp(t, "../private/secret", "app/state")
	linkAsApp(t, "own/file", "app/mine")
	var f Files
	for name, err := range map[string]error{
		"ReadFile": failure(f.ReadFile("app/state", 100)),
		"fixPath":  failure(fixPath("app/state")),
		"Chown":    f.Chown("app/state", 0, 0), // which would make it root's own link
	} {
		if err == nil {
			t.Errorf("%s was not refused", name)
		}
	}
	if text := system.ReadText(f, "app/mine"); text != "own" {
		t.Errorf("the user's own file reads %q", text)
	}
	must(t, f.Remove("app/state"))
	wantSecretIntact(t)
}

func TestAHardLinkInAUsersFolderIsRefused(t *testing.T) {
	linkFarm(t)
	must(t, os.Link("private/secret", "app/hard"), os.Link("app/own/file", "app/twin"))
	calls := callsIn("app", "hard")
	for _, name := range []string{
		"ReadFile", "WriteFile", "AppendFile", "copy from", "copy to", "Chmod", "Chown", "fixPath",
	} {
		if _, refused := errors.AsType[*system.LinkError](calls[name]()); !refused {
			t.Errorf("%s was not refused", name)
		}
	}
	wantSecretIntact(t)
	var f Files
	must(t, f.WriteFile("app/twin"), f.Chmod("private/secret", 0o600), f.Remove("app/hard"))
}

func TestALinkCannotBeSwappedInDuringACall(t *testing.T) {
	linkFarm(t)
	linkAsApp(t, "../private", "app/other")
	var stop atomic.Bool
	done := make(chan struct{})
	go func() {
		defer close(done)
		for !stop.Load() {
			_ = unix.Renameat2(unix.AT_FDCWD, "app/own", unix.AT_FDCWD, "app/other", unix.RENAME_EXCHANGE)
		}
	}()
	var f Files
	for range 2000 {
		_ = f.WriteFile("app/own/secret", []byte("x"))
		_ = f.Chown("app/own/secret", appUID, appUID)
	}
	stop.Store(true)
	<-done
	wantSecretIntact(t)
}

func TestASocketInAUsersFolderHasItsPathAsItsAddress(t *testing.T) {
	linkFarm(t)
	const path = "app/own/socket"
	for range 2 { // the second replaces the first
		fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM, 0)
		must(t, err, bindPath(fd, system.Socket{Path: path, Mode: 0o660, UID: appUID}))
		address, err := unix.Getsockname(fd)
		closeFD(fd)
		if got, ok := address.(*unix.SockaddrUnix); !ok || got.Name != path {
			t.Errorf("the address is %+v, %v", address, err)
		}
	}
}

func TestTheKernelsLinksWork(t *testing.T) {
	r, w, err := os.Pipe()
	must(t, err)
	defer r.Close()
	defer w.Close()
	for _, path := range []string{"/proc/mounts", "/proc/self/status", "/proc/self/ns/net", fdPath(int(r.Fd()))} {
		fd, err := openNow(path, unix.O_RDONLY)
		if err != nil {
			t.Errorf("%s: %v", path, err)
		}
		closeFD(fd)
	}
}

func TestTheWalkFailsAsTheKernelDoes(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.Mkdir("dir", 0o755), os.WriteFile("dir/file", nil, 0o644), os.Symlink("dir/", "d"),
		os.Symlink("d/file", "f"), os.Symlink("loop", "loop"), os.Symlink("nowhere", "dangling"))
	parts := []string{"", ".", "..", "dir", "file", "d", "f", "loop", "dangling", "none"}
	for _, first := range parts[1:] {
		for _, second := range parts {
			for _, path := range []string{first, first + "/" + second, first + "/" + second + "/", "d/../" + first} {
				for follow, call := range map[bool]func(string, *unix.Stat_t) error{true: unix.Stat, false: unix.Lstat} {
					var st unix.Stat_t
					want := call(path, &st)
					got, err := stat(path, follow)
					if !errors.Is(err, want) || (err == nil && got.ID != info(&st).ID) {
						t.Errorf("%s, following %v: got %v, %v; the kernel says %v", path, follow, got.ID, err, want)
					}
				}
			}
		}
	}
}

func BenchmarkReadFile(b *testing.B) {
	file := filepath.Join(b.TempDir(), "file")
	must(b, os.WriteFile(file, []byte("1"), 0o600))
	for b.Loop() {
		must(b, failure(Files{}.ReadFile(file, 100)))
	}
}
