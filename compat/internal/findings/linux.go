package findings

import (
	"slices"

	"github.com/moonrise-init/moonrise/compat/source"
)

// DecodeLinux is Decode for a format that Android does not have. It leaves out what is only about Android's init.
func DecodeLinux(file string, data []byte) (string, *List) {
	text, l := Decode(file, data)
	l.diags = slices.DeleteFunc(l.diags, func(d source.Diagnostic) bool { return d.Portability })
	return text, l
}
