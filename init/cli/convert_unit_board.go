//go:build board

package cli

import (
	"errors"

	"github.com/moonrise-init/moonrise/compat/source"
)

// The tag board leaves out convert. These keep its packages for units out of the build too.

func isUnit(string) bool { return false }

func convertUnit(_, _ string) (string, []source.Diagnostic, error) {
	return "", nil, errors.ErrUnsupported
}
