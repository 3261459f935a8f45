package number

import (
	"math/big"
	"math/rand/v2"
	"testing"
)

func TestWholePowersAreRoundedCorrectly(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		x, n := (random.Float64()-0.5)*200, random.IntN(100)
		exact := big.NewFloat(1).SetPrec(53 * 101)
		for range n {
			exact.Mul(exact, big.NewFloat(x))
		}
		if random.IntN(2) == 0 {
			n = -n
			exact.Quo(big.NewFloat(1), exact)
		}
		if want, _ := exact.Float64(); Pow(x, float64(n)) != want {
			t.Errorf("%v^%d is %v, want %v", x, n, Pow(x, float64(n)), want)
		}
	}
}
