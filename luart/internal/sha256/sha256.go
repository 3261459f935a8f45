// Package sha256 is SHA-256 of FIPS 180-4. Go's own package brings its whole FIPS module with it:
// 160 kB of code, and a buffer that takes 32 MiB of address space, whether or not a script needs a hash.
package sha256

import (
	"encoding/binary"
	"math"
	"math/bits"
)

const blockSize = 64

// Constants are those of the standard: the fractions of the roots of the first primes.
type Constants struct {
	initial [8]uint32
	rounds  [64]uint32
}

// New computes the constants.
func New() *Constants {
	c := &Constants{}
	fraction := func(x float64) uint32 { return uint32(uint64(x * (1 << 32))) }
	prime := 1
	for i := range c.rounds {
		prime = nextPrime(prime)
		c.rounds[i] = fraction(math.Cbrt(float64(prime)))
		if i < len(c.initial) {
			c.initial[i] = fraction(math.Sqrt(float64(prime)))
		}
	}
	return c
}

func nextPrime(after int) int {
	n := after + 1
	for divisor := 2; divisor*divisor <= n; divisor++ {
		if n%divisor == 0 {
			return nextPrime(n)
		}
	}
	return n
}

// Sum returns the digest of data. It calls step before each block of 64 bytes.
func (c *Constants) Sum(data string, step func()) []byte {
	whole := len(data) - len(data)%blockSize
	tail := append([]byte(data[whole:]), 0x80)
	for len(tail)%blockSize != blockSize-8 {
		tail = append(tail, 0)
	}
	tail = binary.BigEndian.AppendUint64(tail, 8*uint64(len(data)))

	state := c.initial
	for _, part := range []string{data[:whole], string(tail)} {
		for ; part != ""; part = part[blockSize:] {
			step()
			c.compress(&state, part[:blockSize])
		}
	}
	var digest []byte
	for _, word := range state {
		digest = binary.BigEndian.AppendUint32(digest, word)
	}
	return digest
}

func rotate(x uint32, n int) uint32 { return bits.RotateLeft32(x, -n) }

func (c *Constants) compress(state *[8]uint32, block string) {
	var w [64]uint32
	for i := range 16 {
		w[i] = binary.BigEndian.Uint32([]byte(block[4*i : 4*i+4]))
	}
	for i := 16; i < len(w); i++ {
		x, y := w[i-15], w[i-2]
		w[i] = w[i-16] + (rotate(x, 7) ^ rotate(x, 18) ^ x>>3) + w[i-7] + (rotate(y, 17) ^ rotate(y, 19) ^ y>>10)
	}
	v := *state
	for i, k := range &c.rounds {
		a, e := v[0], v[4]
		t1 := v[7] + (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + (e&v[5] ^ ^e&v[6]) + k + w[i]
		t2 := (rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + (a&v[1] ^ a&v[2] ^ v[1]&v[2])
		v = [8]uint32{t1 + t2, a, v[1], v[2], v[3] + t1, e, v[5], v[6]}
	}
	for i := range state {
		state[i] += v[i]
	}
}
