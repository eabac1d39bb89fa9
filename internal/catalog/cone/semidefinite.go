package cone

import (
	"math"
	"slices"
	"sync"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
)

// semidefinite is the positive semidefinite matrices of order n, packed so that the inner
// product is that of the matrices. It is its own dual.
type semidefinite struct{ n int }

// Index returns the place of entry (i, j) of a packed matrix, for j <= i.
func Index(i, j int) int { return i*(i+1)/2 + j }

// Order returns that of the largest matrix that packs into so many entries. It is also
// the row of the entry at this place.
func Order(size int) int { return int((math.Sqrt(8*float64(size)+1) - 1) / 2) }

func newSemidefinite(size int) (Set, error) {
	n := Order(size)
	if Index(n, 0) != size {
		return nil, fault.Inputf("the size is %d; a matrix of order n has n (n + 1) / 2 rows, such as %d or %d", size, Index(n, 0), Index(n+1, 0))
	}
	return semidefinite{n}, nil
}

// unpackLower sets the lower triangle of a.
func unpackLower(a linalg.Dense, v []float64) {
	for i := range a.Rows {
		row, packed := a.Row(i), v[Index(i, 0):]
		linalg.Scale(row[:i], 1/math.Sqrt2, packed[:i])
		row[i] = packed[i]
	}
}

func unpack(a linalg.Dense, v []float64) {
	unpackLower(a, v)
	linalg.Mirror(a)
}

// pack reads the lower triangle of a.
func pack(v []float64, a linalg.Dense) {
	for i := range a.Rows {
		row, packed := a.Row(i), v[Index(i, 0):]
		linalg.Scale(packed[:i], math.Sqrt2, row[:i])
		packed[i] = row[i]
	}
}

// workspace is shared by all cones, since there may be thousands.
type workspace struct {
	eigen linalg.Eigen
	data  [3][]float64
}

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

func borrow() *workspace { return workspaces.Get().(*workspace) }

// matrix returns one of the workspace's, with entries left over from earlier use.
func (w *workspace) matrix(which, rows, cols int) linalg.Dense {
	if cap(w.data[which]) < rows*cols {
		w.data[which] = linalg.NewVector(rows * cols)
	}
	return linalg.Dense{Rows: rows, Cols: cols, Data: w.data[which][:rows*cols]}
}

func (c semidefinite) Project(v []float64) {
	w := borrow()
	defer workspaces.Put(w)
	a := w.matrix(0, c.n, c.n)
	if unpackLower(a, v); w.eigen.PositivePart(a) != nil {
		poison(v)
		return
	}
	pack(v, a)
}

func (c semidefinite) Contains(v []float64, share float64) bool {
	w := borrow()
	defer workspaces.Put(w)
	a := w.matrix(0, c.n, c.n)
	unpack(a, v)
	for i := range c.n {
		row := a.Row(i)
		if row[i] *= 1 + share; !slices.ContainsFunc(row, func(v float64) bool { return v != 0 }) {
			row[i] = 1
		}
	}
	return linalg.Cholesky(a)
}

func (c semidefinite) DualContains(v []float64, share float64) bool { return c.Contains(v, share) }

func (c semidefinite) TrimDual(v []float64) {
	for i := range c.n {
		for j := range i {
			if v[Index(i, i)] == 0 || v[Index(j, j)] == 0 {
				v[Index(i, j)] = 0
			}
		}
	}
}

func (c semidefinite) Centre(v []float64) {
	clear(v)
	for i := range c.n {
		v[Index(i, i)] = 1
	}
}
