package workingset

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/dd"
)

// factor is the Cholesky factor U' U of a matrix that gains and loses rows and
// columns. Both kinds store each row of U from its diagonal on.
type factor interface {
	// push appends a column, which it spoils; its last entry is on the diagonal. That
	// is raised by a ridge, and the pivot to at least least.
	push(column []dd.Number, least float64)
	remove(slot int)
	solve(x []dd.Number)
	// pivot returns the square of a diagonal entry of U.
	pivot(slot int) float64
	// resolution is the share of its diagonal entry below which a pivot has few digits.
	resolution() float64
}

// The ridges, relative to the diagonal, outweigh rounding. So a singular matrix has a
// factor too, whose solutions go far along the null space.
const plainRidge, extendedRidge = 128 * epsilon, 4 * dd.Epsilon

// band is how many rows a triangular solve applies in one pass.
const band = 8

type plainFactor struct {
	weights     [band + 1]float64
	tails       [band + 1][]float64
	rows        [][]float64
	x, previous []float64
}

func (f *plainFactor) resolution() float64    { return 1e-11 }
func (f *plainFactor) pivot(slot int) float64 { return f.rows[slot][0] * f.rows[slot][0] }

// forward leaves the solution of U' x = b in f.x.
func (f *plainFactor) forward(b []dd.Number) {
	f.x = resized(f.x, len(f.rows))
	for i := range f.x {
		f.x[i] = b[i].Hi
	}
	for lo := 0; lo < len(f.x); lo += band {
		hi := min(lo+band, len(f.x))
		f.weights[0], f.tails[0] = 1, f.x[hi:]
		for i := lo; i < hi; i++ {
			row := f.rows[i]
			x := f.x[i] / row[0]
			for j, v := range row[1 : hi-i] {
				f.x[i+1+j] -= x * v
			}
			f.x[i], f.weights[1+i-lo], f.tails[1+i-lo] = x, -x, row[hi-i:]
		}
		if hi < len(f.x) {
			linalg.Combine(f.x[hi:], f.weights[:], f.tails[:])
		}
	}
}

// fill factorises a whole matrix at once, which it spoils, and reports whether that worked.
func (f *plainFactor) fill(m linalg.Dense) bool {
	for i := range m.Rows {
		m.Row(i)[i] *= 1 + plainRidge
	}
	if !linalg.Cholesky(m) {
		return false
	}
	for i := range m.Rows { // each row can grow over the lower triangle of the next
		f.rows = append(f.rows, m.Data[i*m.Cols+i:(i+1)*m.Cols:min((i+1)*m.Cols+i+1, len(m.Data))])
	}
	return true
}

func (f *plainFactor) push(column []dd.Number, least float64) {
	f.forward(column)
	for i, v := range f.x {
		f.rows[i] = append(f.rows[i], v)
	}
	diagonal := column[len(f.x)].Hi
	pivot := max(math.Abs(diagonal-linalg.Dot(f.x, f.x)+plainRidge*diagonal), plainRidge*diagonal, least)
	f.rows = append(f.rows, append(make([]float64, 0, 32), math.Sqrt(pivot)))
}

func (f *plainFactor) solve(x []dd.Number) {
	f.forward(x)
	for hi := len(f.x); hi > 0; hi -= band {
		lo := max(hi-band, 0)
		for i := lo; i < hi; i++ {
			f.tails[i-lo] = f.rows[i][hi-i:]
		}
		linalg.Dots(f.weights[:], f.x[hi:], f.tails[:hi-lo])
		for i := hi - 1; i >= lo; i-- {
			row, rest := f.rows[i], f.x[i]-f.weights[i-lo]
			for j, v := range row[1 : hi-i] {
				rest -= v * f.x[i+1+j]
			}
			f.x[i] = rest / row[0]
			x[i] = dd.From(f.x[i])
		}
	}
}

// remove rotates the slot's row into those below it.
func (f *plainFactor) remove(slot int) {
	rest := f.rows[slot][1:]
	f.previous = resized(f.previous, len(rest))
	next := f.previous
	for _, row := range f.rows[slot+1:] {
		length := math.Sqrt(row[0]*row[0] + rest[0]*rest[0])
		cos, sin := row[0]/length, rest[0]/length
		linalg.Axpby(next, cos, rest, -sin, row)
		linalg.Axpby(row, cos, row, sin, rest)
		rest, next = next[1:], rest[1:]
	}
	f.rows = withoutSlot(f.rows, slot)
}

func withoutSlot[T any](rows [][]T, slot int) [][]T {
	for i, row := range rows[:slot] {
		rows[i] = slices.Delete(row, slot-i, slot-i+1)
	}
	return slices.Delete(rows, slot, slot+1)
}

type extendedFactor struct{ rows [][]dd.Number }

func (f *extendedFactor) resolution() float64 { return 1e-28 }
func (f *extendedFactor) pivot(slot int) float64 {
	return f.rows[slot][0].Hi * f.rows[slot][0].Hi
}

func (f *extendedFactor) forward(x []dd.Number) {
	for i, row := range f.rows {
		x[i] = x[i].Div(row[0])
		for j, v := range row[1:] {
			x[i+1+j] = x[i+1+j].Sub(v.Mul(x[i]))
		}
	}
}

func (f *extendedFactor) push(column []dd.Number, least float64) {
	f.forward(column)
	pivot := column[len(f.rows)]
	pivot, least = pivot.Plus(extendedRidge*pivot.Hi), max(least, extendedRidge*pivot.Hi)
	for i, v := range column[:len(f.rows)] {
		f.rows[i], pivot = append(f.rows[i], v), pivot.Sub(v.Mul(v))
	}
	if pivot.Hi < least {
		pivot = dd.From(max(least, -pivot.Hi))
	}
	f.rows = append(f.rows, []dd.Number{pivot.Sqrt()})
}

func (f *extendedFactor) solve(x []dd.Number) {
	f.forward(x)
	for i, row := range slices.Backward(f.rows) {
		for j, v := range row[1:] {
			x[i] = x[i].Sub(v.Mul(x[i+1+j]))
		}
		x[i] = x[i].Div(row[0])
	}
}

func (f *extendedFactor) remove(slot int) {
	rest := f.rows[slot][1:]
	for _, row := range f.rows[slot+1:] {
		length := row[0].Mul(row[0]).Add(rest[0].Mul(rest[0])).Sqrt()
		cos, sin := row[0].Div(length), rest[0].Div(length)
		for j, v := range row {
			row[j], rest[j] = cos.Mul(v).Add(sin.Mul(rest[j])), cos.Mul(rest[j]).Sub(sin.Mul(v))
		}
		rest = rest[1:]
	}
	f.rows = withoutSlot(f.rows, slot)
}
