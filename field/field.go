// Package field is arithmetic in GF(2⁸), modulo x⁸+x⁴+x³+x²+1 (0x11d).
//
// An element is a byte, and both addition and subtraction are XOR. A slice is a
// vector of independent elements, called lanes.
//
// The operations use table look-ups, so they do not run in constant time.
package field

import "github.com/klauspost/reedsolomon"

const modulus = 0x11d

// vectorLanes is the length from which the SIMD kernels beat the table.
const vectorLanes = 32

var (
	products = multiplicationTable()
	kernels  reedsolomon.LowLevel
)

func multiplicationTable() *[256][256]byte {
	var table [256][256]byte
	for a := range table {
		for b := 1; b < 256; b++ {
			// a·b = x·(a·⌊b/x⌋) + a·(b mod x)
			p := int(table[a][b>>1]) << 1
			if p > 0xff {
				p ^= modulus
			}
			table[a][b] = byte(p ^ a*(b&1))
		}
	}
	return &table
}

// Mul returns a·b.
func Mul(a, b byte) byte { return products[a][b] }

// Inv returns 1/a. It panics if a is zero.
func Inv(a byte) byte {
	if a == 0 {
		panic("field: zero has no inverse")
	}
	return reedsolomon.Inv(a)
}

// MulAdd adds c·src to dst, lane by lane. It panics if their lengths differ.
func MulAdd(dst []byte, c byte, src []byte) {
	if len(dst) != len(src) {
		panic("field: vectors differ in length")
	}
	if len(src) >= vectorLanes {
		kernels.GalMulSliceXor(c, src, dst)
		return
	}
	row := &products[c]
	for i, s := range src {
		dst[i] ^= row[s]
	}
}
