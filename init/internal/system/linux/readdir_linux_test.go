package linux

import (
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

func TestTheListingOfAFolderIsBounded(t *testing.T) {
	const names = 300 // more than one read gives
	dir := t.TempDir()
	for i := range names {
		must(t, os.WriteFile(filepath.Join(dir, strconv.Itoa(i)), nil, 0o600))
	}
	if entries, err := readDir(dir, names); err != nil || len(entries) != names {
		t.Errorf("at the limit: %d names, %v", len(entries), err)
	}
	if entries, err := readDir(dir, names-1); !errors.Is(err, system.ErrTooLarge) || entries != nil {
		t.Errorf("past the limit: %d names, %v", len(entries), err)
	}
}
