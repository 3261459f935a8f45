package linux

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// LoadModule implements [system.Machine].
func (s *System) LoadModule(file, options string, force bool) error {
	fd, err := open(file, unix.O_RDONLY, 0)
	if err != nil {
		return err
	}
	defer closeFD(fd)
	flags := 0
	if force {
		flags = unix.MODULE_INIT_IGNORE_MODVERSIONS | unix.MODULE_INIT_IGNORE_VERMAGIC
	}
	compressed := slices.Contains([]string{".gz", ".xz", ".zst"}, path.Ext(file))
	if compressed {
		flags |= unix.MODULE_INIT_COMPRESSED_FILE
	}
	err = retry(func() error { return unix.FinitModule(fd, options, flags) })
	if errors.Is(err, unix.ENOSYS) { // kernels before 3.8
		var image []byte
		image, err = s.ReadFile(file, maxStream)
		if err != nil {
			return err
		}
		err = unix.InitModule(image, options)
	}
	if errors.Is(err, unix.ENOENT) {
		return s.unknownSymbol(diskFD(fd))
	}
	return moduleMeanings(compressed).Explain(err)
}

func moduleMeanings(compressed bool) system.ErrnoHints {
	const (
		noHardware = "its driver found no hardware that it can use"
		badOption  = "the value of an option is too large or too long"
	)
	meanings := system.ErrnoHints{
		unix.ENOEXEC: "it is not a module, or was built for another kernel; use the one that came with this kernel",
		unix.EINVAL: "an option is wrong, or it is not a module for this build of the kernel; " +
			"the kernel's log says which",
		unix.ERANGE:       badOption,
		unix.ENOSPC:       badOption,
		unix.ENODEV:       noHardware,
		unix.ENXIO:        noHardware,
		unix.EBUSY:        "another driver has its hardware, or a module that it needs is still loading",
		unix.ENOSYS:       "this kernel cannot load modules; build it with CONFIG_MODULES",
		unix.ENOKEY:       "it is signed with a key that this kernel does not have",
		unix.EKEYREJECTED: "this kernel needs a signature that it trusts; sign the module with the kernel's key",
		unix.EBADMSG:      "its signature is damaged; sign it again",
		unix.EPERM: "the kernel forbids it: this is a container, or kernel.modules_disabled, " +
			"module_blacklist or lockdown is set",
	}
	if compressed {
		const unpack = "this kernel cannot unpack it; ship the module uncompressed"
		meanings[unix.EOPNOTSUPP] = unpack
		meanings[unix.EINVAL] = "an option is wrong, or " + unpack
	}
	return meanings
}

// unknownSymbol is what ENOENT means once a module's file is open.
func (s *System) unknownSymbol(module io.ReaderAt) error {
	var absent []string
	for _, name := range dependencies(module) {
		if _, err := s.Stat("/sys/module/" + strings.ReplaceAll(name, "-", "_") + "/initstate"); err != nil {
			absent = append(absent, name)
		}
	}
	if len(absent) == 0 {
		return errors.New("unknown symbol in the module, or its driver lacks something else; " +
			"the kernel's log names it; if another module has it, use modprobe")
	}
	return fmt.Errorf("unknown symbol in the module: it needs %q; load that first, or use modprobe",
		strings.Join(absent, ", "))
}

// dependencies finds the list in a module's .modinfo, which is a row of KEY=VALUE strings.
func dependencies(module io.ReaderAt) []string {
	const (
		key     = "\x00depends="
		step    = 64 << 10
		longest = 1 << 10
	)
	buf := make([]byte, step+longest)
	for offset := int64(0); offset < maxStream; offset += step {
		n, err := module.ReadAt(buf, offset)
		_, rest, _ := bytes.Cut(buf[:n], []byte(key))
		if list, _, whole := bytes.Cut(rest, []byte{0}); whole && len(list) < longest {
			return strings.FieldsFunc(string(list), func(c rune) bool { return c == ',' })
		}
		if err != nil {
			break
		}
	}
	return nil
}
