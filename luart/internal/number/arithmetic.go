package number

import "math"

// Mod is the % operator, by the manual's formula.
func Mod(x, y float64) float64 {
	return x - float64(math.Floor(x/y)*y) // the conversion forbids a fused multiply-add
}

// Pow is the ^ operator. Go's loses bits on whole powers, such as 10^-5; this carries twice the precision.
func Pow(x, y float64) float64 {
	if y == 2 {
		return x * x
	}
	if y != math.Trunc(y) || math.Abs(y) > 1<<20 || x == 0 || math.IsInf(x, 0) || math.IsNaN(x) {
		return math.Pow(x, y)
	}
	result, base := wide{high: 1}, wide{}
	base.high, base.exponent = math.Frexp(x)
	for n := int(math.Abs(y)); n > 0; n, base = n>>1, base.times(base) {
		if n&1 != 0 {
			result = result.times(base)
		}
	}
	if y >= 0 {
		return math.Ldexp(result.high, result.exponent)
	}
	q := 1 / result.high
	return math.Ldexp(q+float64(q*(math.FMA(-q, result.high, 1)-float64(q*result.low))), -result.exponent)
}

// wide is a number and its rounding error, with the exponent apart so that neither overflows.
type wide struct {
	high, low float64
	exponent  int
}

func (a wide) times(b wide) wide {
	high := float64(a.high * b.high)
	low := math.FMA(a.high, b.high, -high) + (float64(a.high*b.low) + float64(a.low*b.high))
	sum := high + low
	product := wide{sum, low - (sum - high), a.exponent + b.exponent}
	if math.Abs(sum) < 0.5 {
		product = wide{2 * product.high, 2 * product.low, product.exponent - 1}
	}
	return product
}

// Log10 is exact for powers of ten, which Go's is not.
func Log10(x float64) float64 {
	result := math.Log10(x)
	if whole := math.Round(result); math.Abs(whole) <= 308 && math.Pow10(int(whole)) == x {
		return whole
	}
	return result
}
