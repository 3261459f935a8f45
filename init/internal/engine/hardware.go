package engine

import (
	"errors"
	"strconv"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/compat/logo"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	entropySize = 512
	// Neither a slow generator nor a display that hangs may hold the boot for longer.
	entropyLimit = time.Second
	logoLimit    = 5 * time.Second
	// mostRandomBits is what the roomiest architecture, arm64, allows.
	mostRandomBits = 33
)

// within runs work aside, and abandons it after a time.
func within(t *loop.Task, limit time.Duration, work func() error) error {
	_, err := loop.GetWithin(t, limit, func() (struct{}, error) { return struct{}{}, work() })
	return err
}

// mixEntropy stirs the hardware generator into the kernel's pool. The bytes earn
// no credit there, so a bad generator does no harm.
func (e *Engine) mixEntropy(t *loop.Task) {
	err := within(t, entropyLimit, func() error {
		seed := make([]byte, entropySize)
		defer clear(seed)
		err := e.Sys.ReadEntropy("/dev/hw_random", seed)
		if system.Missing(err) {
			err = e.Sys.ReadEntropy("/dev/hwrng", seed)
		}
		if err != nil {
			return err
		}
		return e.Sys.WriteFile("/dev/urandom", seed)
	})
	// The node is there, with nothing behind it, on any kernel that could drive one.
	if err != nil && !system.Missing(err) && !errors.Is(err, syscall.ENODEV) && !t.Cancelled() {
		e.Report.Warnf(source.Pos{}, "cannot mix in the hardware random number generator: %v", err)
	}
}

// raiseRandomBits makes address space layout as random as the kernel can. It
// does not tell its limit, but refuses what is past it.
func (e *Engine) raiseRandomBits(t *loop.Task) {
	_ = t.Do(func() error { // it fails only when cancelled
		for _, file := range [...]string{"/proc/sys/vm/mmap_rnd_bits", "/proc/sys/vm/mmap_rnd_compat_bits"} {
			current, absent := strconv.Atoi(system.ReadText(e.Sys, file))
			for bits := mostRandomBits; absent == nil && bits > current; bits-- {
				if !errors.Is(e.Sys.WriteFile(file, []byte(strconv.Itoa(bits))), syscall.EINVAL) {
					break
				}
			}
		}
		return nil
	})
}

var errNoScreen = errors.New("there is no framebuffer")

// showLogo draws the logo, if there is one, now or when a framebuffer appears.
func (e *Engine) showLogo(t *loop.Task) {
	// A driver that comes while this runs must not be missed.
	e.hardware.logoDue = true
	findings, err := loop.GetWithin(t, logoLimit, func() ([]source.Diagnostic, error) { return paintLogo(e.Sys) })
	if errors.Is(err, errNoScreen) {
		return
	}
	e.hardware.logoDue = false
	for _, d := range findings {
		e.Report.Diagnose(d)
	}
	if err != nil && !system.Missing(err) && !t.Cancelled() {
		e.Report.Errorf(source.Pos{File: logo.Path}, "cannot show the logo: %v", err)
	}
}

func paintLogo(sys system.System) ([]source.Diagnostic, error) {
	data, err := sys.ReadFile(logo.Path, logo.MaxFileSize)
	if err != nil {
		return nil, err
	}
	image, findings := logo.Parse(logo.Path, data)
	if image.Pixels() == 0 {
		return findings, nil
	}
	for _, node := range [...]string{"/dev/graphics/fb0", "/dev/fb0"} {
		if err := sys.Paint(node, image.Draw); !system.Missing(err) && !errors.Is(err, syscall.ENODEV) {
			return findings, err
		}
	}
	return nil, errNoScreen
}
