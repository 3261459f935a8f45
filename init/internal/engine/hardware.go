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
	entropyTimeout = time.Second
	logoTimeout    = 5 * time.Second
	// maxRandomBits is the most that any architecture allows: that of arm64.
	maxRandomBits = 33
)

// doWithin runs work off the loop, and abandons it after a timeout.
func doWithin(t *loop.Task, timeout time.Duration, work func() error) error {
	_, err := loop.GetWithin(t, timeout, func() (struct{}, error) { return struct{}{}, work() })
	return err
}

// mixEntropy adds bytes of the hardware generator to the kernel's pool. They are not
// credited as entropy, so a bad generator does no harm.
func (d *devices) mixEntropy(t *loop.Task) {
	err := doWithin(t, entropyTimeout, func() error {
		seed := make([]byte, entropySize)
		defer clear(seed)
		err := d.Sys.ReadEntropy("/dev/hw_random", seed)
		if system.Missing(err) {
			err = d.Sys.ReadEntropy("/dev/hwrng", seed)
		}
		if err != nil {
			return err
		}
		return d.Sys.WriteFile("/dev/urandom", seed)
	})
	// A kernel with support for generators has the node even if there is no generator.
	if err != nil && !system.Missing(err) && !errors.Is(err, syscall.ENODEV) && !t.Cancelled() {
		d.Report.Warnf(source.Pos{}, "cannot mix in the hardware random number generator: %v", err)
	}
}

// raiseRandomBits makes address space layout as random as the kernel can. The
// kernel does not tell its limit, but refuses a value above it.
func (d *devices) raiseRandomBits(t *loop.Task) {
	_ = t.Do(func() error { // it fails only when cancelled
		for _, file := range [...]string{"/proc/sys/vm/mmap_rnd_bits", "/proc/sys/vm/mmap_rnd_compat_bits"} {
			current, err := strconv.Atoi(system.ReadText(d.Sys, file))
			if err != nil {
				continue // this kernel does not have it
			}
			for bits := maxRandomBits; bits > current; bits-- {
				if err := d.Sys.WriteFile(file, []byte(strconv.Itoa(bits))); !errors.Is(err, syscall.EINVAL) {
					break
				}
			}
		}
		return nil
	})
}

var errNoScreen = errors.New("there is no framebuffer")

// showLogo draws the logo, if there is one, now or when a framebuffer appears.
func (d *devices) showLogo(t *loop.Task) {
	// A driver that comes while this runs must not be missed.
	d.logoPending = true
	findings, err := loop.GetWithin(t, logoTimeout, func() ([]source.Diagnostic, error) { return paintLogo(d.Sys) })
	if errors.Is(err, errNoScreen) {
		return
	}
	d.logoPending = false
	for _, finding := range findings {
		d.Report.Diagnose(finding)
	}
	if err != nil && !system.Missing(err) && !t.Cancelled() {
		d.Report.Errorf(source.Pos{File: logo.Path}, "cannot show the logo: %v", err)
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
