package linux

import (
	"cmp"
	"errors"
	"runtime/debug"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/compat/logo"
)

// From linux/fb.h and linux/kd.h.
const (
	fbGetMode       = 0x4600 // FBIOGET_VSCREENINFO
	fbSetMode       = 0x4601 // FBIOPUT_VSCREENINFO
	fbGetLayout     = 0x4602 // FBIOGET_FSCREENINFO
	fbActivateForce = 128
	consoleSetMode  = 0x4B3A // KDSETMODE
	consoleText     = 0
	consoleGraphics = 1
)

// fbMode is struct fb_var_screeninfo.
type fbMode struct {
	width, height           uint32
	_                       [2]uint32
	x, y                    uint32
	bitsPerPixel, _         uint32
	red, green, blue, alpha struct {
		logo.Channel
		_ uint32
	}
	_, activate uint32
	_           [18]uint32
}

// fbLayout is struct fb_fix_screeninfo.
type fbLayout struct {
	_      [16]byte
	start  uintptr
	size   uint32
	_      [3]uint32
	_      [3]uint16
	stride uint32
	_      uintptr
	_      [4]uint32
}

// Paint implements [system.Devices].
func (*System) Paint(path string, draw func([]byte, logo.Screen) error) error {
	fd, err := open(path, unix.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer closeFD(fd)
	var (
		mode   fbMode
		layout fbLayout
	)
	err = cmp.Or(ioctlAt(fd, fbGetMode, unsafe.Pointer(&mode)), ioctlAt(fd, fbGetLayout, unsafe.Pointer(&layout)))
	if err != nil {
		return err
	}
	// The mapping starts at the page that the memory starts in.
	skip := int(layout.start) & (unix.Getpagesize() - 1)
	mem, err := unix.Mmap(fd, 0, skip+int(layout.size), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return err
	}
	defer unix.Munmap(mem) //nolint:errcheck // it is mapped

	// The memory of a screen that is unplugged raises SIGBUS, and only a panic can be recovered from.
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	setConsole(consoleGraphics)
	screen := logo.Screen{
		Width: int(mode.width), Height: int(mode.height),
		Stride: int(layout.stride), BitsPerPixel: int(mode.bitsPerPixel),
		Red: mode.red.Channel, Green: mode.green.Channel, Blue: mode.blue.Channel, Alpha: mode.alpha.Channel,
	}
	if err := draw(mem[skip:], screen); err != nil {
		setConsole(consoleText)
		return err
	}
	// Some drivers show nothing until a mode is set, and others until a sync.
	mode.x = 0
	mode.y = 0
	mode.activate = fbActivateForce
	_ = ioctlAt(fd, fbSetMode, unsafe.Pointer(&mode)) // those with one fixed mode refuse
	if err := unix.Fsync(fd); !errors.Is(err, unix.EINVAL) {
		return err
	}
	return nil
}

// setConsole keeps the text console from drawing, or lets it. Many boards have none.
func setConsole(mode int) {
	if fd, err := openNow("/dev/tty0", unix.O_RDWR); err == nil {
		_ = unix.IoctlSetInt(fd, consoleSetMode, mode)
		closeFD(fd)
	}
}
