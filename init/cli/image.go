//go:build !board

package cli

import (
	"os"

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
	binary := flags.String("binary", "",
		"the `binary` that becomes /init, if not the moonrise-board beside this one, or else this one")
	return func(c *call) error {
		if *output == "" {
			return usagef("name the image with -o FILE")
		}
		if err := checkRoot(c, c.arg(0)); err != nil {
			return err
		}
		options := image.Options{Root: c.arg(0), Binary: *binary}
		if options.Binary == "" {
			self, _ := os.Executable() // if this fails, WriteFile says so
			options.Binary = image.BoardBuildBeside(self)
		}
		if err := image.WriteFile(*output, options); err != nil {
			return err
		}
		if options.Binary != *binary {
			c.errorf("packed %s as /init; --binary chooses another\n", options.Binary)
		}
		return nil
	}
}
