package cli

import (
	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/init/internal/desktop/image"
)

func imageCommands() []command {
	return []command{{
		name:    "image",
		args:    "ROOT",
		summary: "Check a root and pack it, with the binary, as an initramfs",
		examples: []string{
			"image ./rootfs -o initramfs.cpio.gz",
			"image ./rootfs -o board.cpio --binary dist/moonrise-arm64",
		},
		setup: imageCommand,
	}}
}

func imageCommand(flags *pflag.FlagSet) runFunc {
	output := flags.StringP("output", "o", "", "the `file` to write; compressed if it ends in .gz")
	binary := flags.String("binary", "", "the moonrise `binary` that becomes /init, if not this one")
	return func(c *call) error {
		if *output == "" {
			return usagef("name the image with -o FILE")
		}
		if err := checkRoot(c, c.arg(0)); err != nil {
			return err
		}
		return image.WriteFile(*output, image.Options{Root: c.arg(0), Binary: *binary})
	}
}
