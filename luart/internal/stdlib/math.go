package stdlib

import (
	"math"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/number"
	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

const radiansPerDegree = float64(math.Pi / 180)

func mathModule(seeder Seeder) vm.Module {
	return vm.Module{Name: "math", Entries: []vm.Entry{
		{Key: lua.LString("huge"), Value: lua.LNumber(math.Inf(1))},
		{Key: lua.LString("pi"), Value: lua.LNumber(math.Pi)},
		unary("abs", math.Abs), unary("ceil", math.Ceil), unary("floor", math.Floor), unary("sqrt", math.Sqrt),
		unary("exp", math.Exp), unary("log", math.Log), unary("log10", number.Log10),
		unary("sin", math.Sin), unary("cos", math.Cos), unary("tan", math.Tan),
		unary("asin", math.Asin), unary("acos", math.Acos), unary("atan", math.Atan),
		unary("sinh", math.Sinh), unary("cosh", math.Cosh), unary("tanh", math.Tanh),
		unary("deg", func(x float64) float64 { return x / radiansPerDegree }),
		unary("rad", func(x float64) float64 { return x * radiansPerDegree }),
		binary("atan2", math.Atan2), binary("pow", number.Pow), binary("fmod", math.Mod), binary("mod", math.Mod),
		vm.Export("frexp", mathFrexp), vm.Export("ldexp", mathLdexp), vm.Export("modf", mathModf),
		extreme("max", func(x, best float64) bool { return x > best }),
		extreme("min", func(x, best float64) bool { return x < best }),
		vm.Export("random", func(t *vm.Thread) int { return mathRandom(t, seeder) }),
		vm.Export("randomseed", mathRandomseed),
	}}
}

func unary(name string, f func(float64) float64) vm.Entry {
	return vm.Export(name, func(t *vm.Thread) int { return t.Return(t.Number(f(t.CheckNumber(1)))) })
}

func binary(name string, f func(x, y float64) float64) vm.Entry {
	return vm.Export(name, func(t *vm.Thread) int {
		t.Step(4)
		y := t.CheckNumber(2) // first, as in Debian's build, which matters when both are wrong
		return t.Return(t.Number(f(t.CheckNumber(1), y)))
	})
}

func extreme(name string, beats func(x, best float64) bool) vm.Entry {
	return vm.Export(name, func(t *vm.Thread) int {
		best := t.CheckNumber(1)
		for i := 2; i <= t.Top(); i++ {
			if x := t.CheckNumber(i); beats(x, best) {
				best = x
			}
		}
		return t.Return(t.Number(best))
	})
}

func mathFrexp(t *vm.Thread) int {
	fraction, exponent := math.Frexp(t.CheckNumber(1))
	return t.Return(lua.LNumber(fraction), lua.LNumber(exponent))
}

func mathLdexp(t *vm.Thread) int {
	exponent := t.CheckInt(2)
	return t.Return(lua.LNumber(math.Ldexp(t.CheckNumber(1), exponent)))
}

func mathModf(t *vm.Thread) int {
	x := t.CheckNumber(1)
	whole, fraction := math.Modf(x)
	if math.IsInf(x, 0) {
		fraction = math.Copysign(0, x)
	}
	return t.Return(lua.LNumber(whole), lua.LNumber(fraction))
}

// mathRandom uses SplitMix64. The seeder is asked at the first call, unless the script has given a seed.
func mathRandom(t *vm.Thread, seeder Seeder) int {
	if !t.Realm().Seeded && seeder != nil {
		t.Realm().Seeded = true
		t.Pause(func() { t.Realm().Random = seeder.Seed() })
	}
	t.Realm().Random += 0x9e3779b97f4a7c15
	bits := t.Realm().Random
	bits = (bits ^ bits>>30) * 0xbf58476d1ce4e5b9
	bits = (bits ^ bits>>27) * 0x94d049bb133111eb
	fraction := float64((bits^bits>>31)>>11) / (1 << 53)

	low, args := 1.0, t.Top()
	switch args {
	case 0:
		return t.Return(lua.LNumber(fraction))
	case 1:
	case 2:
		low = math.Trunc(t.CheckNumber(1))
	default:
		t.Errorf("wrong number of arguments")
	}
	high := math.Trunc(t.CheckNumber(args))
	if !(low <= high) {
		t.ArgError(args, "interval is empty")
	}
	return t.Return(lua.LNumber(low + math.Floor(fraction*(high-low+1))))
}

func mathRandomseed(t *vm.Thread) int {
	t.Realm().Random = math.Float64bits(math.Trunc(t.CheckNumber(1)))
	t.Realm().Seeded = true
	return 0
}
