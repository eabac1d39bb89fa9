package linalg

import "github.com/padmm/padmm/internal/linalg/internal/simd"

// Ridge is a reusable workspace for small ridge regressions on rows of one matrix.
type Ridge struct{ rows, vectors buffer }

// Solve sets w near the minimiser of |b - a w|^2 + lambda |w|^2, where a is the chosen rows
// of m. It starts from the guess in residual, and leaves b - a w there.
//
// Conjugate gradients solve (a a' + lambda) y = b, with w = a' y, until their error is a
// share of how far they have moved the guess. The rows stay in the cache meanwhile.
func (r *Ridge) Solve(w, residual []float64, m Dense, chosen []int32, b []float64, lambda, share float64) {
	n := len(chosen)
	w, residual, b = w[:m.Cols], residual[:n], b[:n]
	if n == 0 || m.Cols == 0 {
		clear(w)
		copy(residual, b)
		return
	}
	a := r.rows.padded(n, m.Cols)
	for i, row := range chosen {
		copy(a.row(i), m.Row(int(row)))
	}
	work := r.vectors.padded(5, max(n, m.Cols))
	miss, direction, image, moved, move := work.row(0)[:n], work.row(1)[:n], work.row(2)[:n], work.row(3)[:n], work.row(4)[:m.Cols]
	simd.SumRows(w, 1/lambda, residual, a.data, a.stride, 0)
	gemvSerial(false, 1, a, w, 0, image)
	for i, fitted := range image {
		miss[i], residual[i] = b[i]-fitted-residual[i], b[i]-fitted
		direction[i], moved[i] = miss[i], 0
	}
	square, rounding, travel := simd.Dot(miss, miss), epsilon*epsilon*simd.Dot(b, b), 0.0
	for left := 2*min(n, m.Cols) + 10; left > 0 && square > max(share*share*travel, rounding); left-- {
		simd.SumRows(move, 1, direction, a.data, a.stride, 0)
		gemvSerial(false, 1, a, move, 0, image)
		length := square / (simd.Dot(move, move) + lambda*simd.Dot(direction, direction))
		simd.Axpby(w, length, move, 1, w)
		before := square
		square, travel = 0, 0
		for i, fitted := range image {
			residual[i] -= length * fitted
			miss[i] -= length * (fitted + lambda*direction[i])
			moved[i] += length * lambda * direction[i]
			square, travel = square+miss[i]*miss[i], travel+moved[i]*moved[i]
		}
		simd.Axpby(direction, square/before, direction, 1, miss)
	}
}
