package sorting

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestTheOrderIsThatOfPackageSlices(t *testing.T) {
	type pair struct{ key, place int }
	byKey := func(a, b pair) int { return cmp.Compare(a.key, b.key) }
	random := rand.New(rand.NewPCG(1, 2))
	for size := range 100 {
		var list []pair
		for place := range size {
			list = append(list, pair{random.IntN(10), place})
		}
		want := slices.SortedStableFunc(slices.Values(list), byKey)
		stable := slices.Clone(list)
		Stable(stable, byKey)
		if !slices.Equal(stable, want) {
			t.Fatalf("Stable gives %v, want %v", stable, want)
		}
		Sort(list, byKey)
		if slices.CompareFunc(list, want, byKey) != 0 {
			t.Fatalf("Sort gives %v, want the keys of %v", list, want)
		}
	}
}
