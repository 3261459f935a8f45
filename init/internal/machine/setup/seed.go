package setup

import (
	"errors"
	"fmt"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

const seedSize = 512

// RandomSeed replaces the seed in a file, and then mixes the old one into the kernel's generator.
// So a seed that cannot be replaced is not used, and no power cut makes one serve twice.
//
// The kernel is not told to count the seed as entropy: copies of one disk image have the same seed.
func RandomSeed(sys System, file string) error {
	old, err := sys.ReadFile(file, 8*seedSize)
	if err != nil && !system.Missing(err) && !errors.Is(err, system.ErrTooLarge) {
		return fmt.Errorf("cannot read %s: %w", file, err)
	}
	next := make([]byte, seedSize)
	if err := sys.Random(next); err != nil {
		return fmt.Errorf("cannot get random bytes: %w", err)
	}
	// The kernel may have no entropy yet, and give the same bytes at each boot.
	// The sum keeps what the old seed had, and still differs from every earlier seed.
	carry := 1
	for i := range min(len(old), seedSize) {
		carry += int(next[i]) + int(old[i])
		next[i] = byte(carry)
		carry >>= 8
	}
	if err := store(sys, file, next); err != nil || len(old) == 0 {
		return unlessReadOnly(sys, err)
	}
	if _, err := sys.Stat("/dev/urandom"); err != nil {
		return nil
	}
	return sys.WriteFile("/dev/urandom", old)
}
