package script

import (
	"encoding/binary"
	"fmt"

	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/luart"
)

const maxRandomBytes = 4096

func (h host) random(t luart.Thread, count int) ([]byte, error) {
	return read(h, t, func(system.Files) ([]byte, error) {
		data := make([]byte, count)
		return data, h.r.Sys.Random(data)
	})
}

// Seed seeds a script's math.random. Every dry run gets the same numbers.
func (h host) Seed() uint64 {
	if h.r.options.Deterministic {
		return 0
	}
	seed := uint64(h.r.Sys.WallClock().UnixNano()) // for a kernel that gives nothing
	if data, err := h.random(nil, 8); err == nil {
		seed ^= binary.LittleEndian.Uint64(data)
	}
	return seed
}

// randomBytes is random_bytes(count).
func (r *Runtime) randomBytes(t luart.Thread, _ luart.Pos, args []luart.Value) ([]luart.Value, error) {
	count := luart.Number(-1)
	if len(args) == 1 {
		if n, ok := args[0].(luart.Number); ok {
			count = n
		}
	}
	if count < 0 || count > maxRandomBytes || count != luart.Number(int(count)) {
		return nil, fmt.Errorf("random_bytes takes one whole number, from 0 to %d", maxRandomBytes)
	}
	data, err := host{r}.random(t, int(count))
	if err != nil {
		return nil, fmt.Errorf("cannot get random bytes: %w", err)
	}
	return []luart.Value{luart.String(data)}, nil
}
