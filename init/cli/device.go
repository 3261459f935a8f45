//go:build !board

package cli

import (
	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
)

// deviceFlags describe the device that a desktop command works on.
type deviceFlags struct {
	root, cmdline string
	props         []string
}

func addDeviceFlags(flags *pflag.FlagSet) *deviceFlags {
	d := &deviceFlags{}
	flags.StringVar(&d.root, "root", "", "the `folder` that stands for the device's /")
	d.addKernelFlags(flags)
	return d
}

func (d *deviceFlags) addKernelFlags(flags *pflag.FlagSet) {
	flags.StringArrayVar(&d.props, "prop", nil, "set a property, as `NAME=VALUE`, before the boot; may be repeated")
	flags.StringVar(&d.cmdline, "cmdline", "", "the kernel command `line`")
}

func (d *deviceFlags) device(files []string) dryrun.Device {
	return dryrun.Device{Root: d.root, Files: files, Props: d.props, Cmdline: d.cmdline}
}

// options turns the flags and the FILE arguments into a device.
func (d *deviceFlags) options(files []string) (dryrun.Options, error) {
	o, err := d.device(files).Options()
	if err != nil {
		err = usageError{err}
	}
	return o, err
}
