//go:build linux && release

package release

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/internal/testenv"
)

const module = "github.com/moonrise-init/moonrise"

// TestExportedGoNamesStay covers every package outside an internal folder:
// compat, luart, scripts, init/cli and init/client.
func TestExportedGoNamesStay(t *testing.T) {
	eachRelease(t, func(t *testing.T, old, now version) {
		apidiff := testenv.Tool(t, "apidiff")
		for _, scope := range []struct{ flag, path string }{
			{"-m", module},
			// The types of init/client are aliases of these, and apidiff does not look behind an alias.
			{"-allow-internal", module + "/init/internal/protocol"},
		} {
			export := filepath.Join(t.TempDir(), "api")
			mustRun(t, old.dir, apidiff, scope.flag, "-w", export, scope.path)
			broken := mustRun(t, now.dir, apidiff, scope.flag, "-incompatible", export, scope.path)
			if strings.TrimSpace(broken) != "" {
				t.Errorf("these changes to %s break programs that use it:\n%s", scope.path, broken)
			}
		}
	})
}
