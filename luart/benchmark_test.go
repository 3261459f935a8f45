package luart_test

import (
	"math"
	"slices"
	"testing"
	"time"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart"
)

// BenchmarkAgainstStock runs each workload on luart and on stock gopher-lua with no context, in turns, and reports
// the median ratio of their times.
func BenchmarkAgainstStock(b *testing.B) {
	var ratios []float64
	for _, workload := range []struct{ name, body string }{
		{"calls", `local function fib(n) if n < 2 then return n end return fib(n - 1) + fib(n - 2) end return fib(19)`},
		{"arithmetic", `local x = 0 for i = 1, 20000 do x = x + i * 2 - i / 3 end return x`},
		{"branches", `local n = 0 for i = 1, 20000 do if i % 3 == 0 or i > 15000 and n < 9 then n = n + 1 end end return n`},
		{"arrays", `local t, n = {}, 0 for i = 1, 5000 do t[#t + 1] = i end for i = 1, #t do n = n + t[i] end
			for _, v in ipairs(t) do n = n + v end return n`},
		{"records", `local n = 0 for i = 1, 2000 do local p = {x = i, y = 2} p.z = p.x + p.y for _, v in pairs(p) do n = n + v end end return n`},
		{"methods", `local C = {} C.__index = C function C:add(n) self.n = self.n + n return self end
			local o = setmetatable({n = 0}, C) for i = 1, 5000 do o:add(i):add(1) end return o.n`},
		{"closures", `local n = 0 for i = 1, 5000 do local f = function() n = n + i end f() pcall(f) end return n`},
		{"strings", `local n = 0 for i = 1, 2000 do local s = ("%s=%d"):format("key" .. i, i) n = n + #s:upper():sub(2) end return n`},
		{"patterns", `local n = 0 for i = 1, 200 do for k, v in ("ACTION=add DEVNAME=sda1 MAJOR=8"):gmatch("(%u+)=(%w+)") do
			n = n + #k:gsub("A", v) end end return n`},
		{"sort", `local t = {} for i = 1, 1000 do t[i] = i * 7919 % 1009 end table.sort(t, function(a, b) return a > b end) return t[1]`},
		{"coroutines", `local co, n = coroutine.wrap(function() for i = 1, 5000 do coroutine.yield(i) end end), 0
			for i = 1, 5000 do n = n + co() end return n`},
	} {
		b.Run(workload.name, func(b *testing.B) { ratios = append(ratios, compareWithStock(b, workload.body)) })
	}
	product := 1.0
	for _, ratio := range ratios {
		product *= ratio
	}
	b.Logf("geometric mean: %.2f times stock", math.Pow(product, 1/float64(len(ratios))))
}

func compareWithStock(b *testing.B, body string) float64 {
	w := newWorld(b, luart.Config{})
	ours := w.handler(body)
	state := lua.NewState()
	defer state.Close()
	stock, err := state.LoadString(body)
	if err != nil {
		b.Fatal(err)
	}
	var ratios []float64
	for b.Loop() {
		start := time.Now()
		results, err := w.call(ours)
		middle := time.Now()
		state.Push(stock)
		state.Call(0, 1)
		ratios = append(ratios, float64(middle.Sub(start))/float64(time.Since(middle)))
		if want := state.CheckNumber(-1); err != nil || results[0] != luart.Number(want) {
			b.Fatalf("got %v, %v; stock gives %v", results, err, want)
		}
		state.Pop(1)
	}
	slices.Sort(ratios)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(ratios[len(ratios)/2], "x-stock")
	return ratios[len(ratios)/2]
}
