package linalg

import (
	"math"
	"math/rand/v2"

	"github.com/padmm/padmm/internal/linalg/internal/simd"
)

const orthoBlock = 32

// orthonormalize runs Gram-Schmidt down the rows of q, which are no more than
// its columns. A row that depends on earlier ones gets a new direction.
func orthonormalize(q view, space *buffer) {
	var noise rand.PCG
	for lo := 0; lo < q.rows; lo += orthoBlock {
		done, block := q.sub(0, 0, lo, q.cols), q.sub(lo, 0, min(orthoBlock, q.rows-lo), q.cols)
		for i := range block.rows {
			normalize(block.row(i), 1e-140, &noise)
		}
		// A row that loses much of its length is left with magnified rounding
		// errors, and needs another pass.
		for kept := 0.0; kept < 0.5; {
			overlaps := space.padded(block.rows, max(lo, orthoBlock))
			gemm(false, true, 1, block, done, 0, overlaps.sub(0, 0, block.rows, lo))
			gemm(false, false, -1, overlaps.sub(0, 0, block.rows, lo), done, 1, block)
			kept = 1
			for i := range block.rows {
				row, above, weights := block.row(i), block.sub(0, 0, i, q.cols), overlaps.data[:i]
				gemvSerial(false, 1, above, row, 0, weights)
				gemvSerial(true, -1, above, weights, 1, row)
				kept = min(kept, normalize(row, 16*epsilon, &noise))
			}
		}
	}
}

// normalize gives x the length 1 and returns the length it had. If that is
// below least, x is drawn afresh.
func normalize(x []float64, least float64, noise *rand.PCG) float64 {
	length := math.Sqrt(simd.Dot(x, x))
	if length < least {
		for i := range x {
			x[i] = float64(int64(noise.Uint64()))
		}
		normalize(x, 0, noise)
		return length
	}
	simd.Scale(x, 1/length, x)
	return length
}
