package proparea

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
)

func TestASparseAreaTouchesOnlyWhatItReserved(t *testing.T) {
	const untouched = 0xee
	errNoSpace := errors.New("no space")
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 1))
		mem := []byte(strings.Repeat(string([]byte{untouched}), 256<<10))
		reserved := make([]bool, len(mem))
		allowed := 2 + random.IntN(30)
		w, err := CreateSparse(mem, nil, func(offset, length int) error {
			if allowed == 0 {
				return errNoSpace
			}
			allowed--
			for i := range length {
				reserved[offset+i] = true
			}
			return nil
		})
		for i := 0; err == nil; i++ {
			name, value := fmt.Sprint("ro.name.", i), strings.Repeat("x", random.IntN(150))
			foreseen := w.MakeRoom(name, value)
			err = w.Set(name, value)
			if _, set := w.Reader().Get(name); set != (err == nil) || set != (foreseen == nil) {
				t.Fatalf("seed %d: %s is set: %t; MakeRoom gave %v, and Set %v", seed, name, set, foreseen, err)
			}
		}
		if !errors.Is(err, errNoSpace) || !reserved[w.free+overread-1] {
			t.Fatalf("seed %d: got %v, or readers have no margin", seed, err)
		}
		for i, b := range mem {
			if b != untouched && !reserved[i] {
				t.Fatalf("seed %d: byte %d was written, and not reserved", seed, i)
			}
		}
	}
}
