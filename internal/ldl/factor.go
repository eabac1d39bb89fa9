package ldl

import (
	"errors"
	"fmt"
	"math"

	"github.com/padmm/padmm/internal/linalg"
)

// ErrPivot marks a matrix that has no factorisation in the chosen order.
var ErrPivot = errors.New("the matrix is singular, not quasi-definite or not finite")

// longRun is the length from which a run of adjacent rows repays a vector kernel.
const longRun = 24

// Factor is L and D. It serves one goroutine at a time.
type Factor struct {
	*Symbolic
	rows    []int32
	values  []float64
	inverse []float64 // of D
	work    []float64
	filled  []int32 // the entries that each column has so far
	visited []int32
	stack   []int32
}

// Factor allocates Bytes and factorises the matrix with the analysed pattern and
// the given Values.
func (s *Symbolic) Factor(values []float64) (*Factor, error) {
	n := len(s.order)
	f := &Factor{
		Symbolic: s, rows: make([]int32, s.Fill()), values: make([]float64, s.Fill()),
		inverse: make([]float64, n), work: make([]float64, n),
		filled: make([]int32, n), visited: make([]int32, n), stack: make([]int32, n),
	}
	if err := f.Refactor(values); err != nil {
		return nil, err
	}
	return f, nil
}

// Refactor is Factor in the same memory. After an error f must be refactored
// before it is used.
func (f *Factor) Refactor(values []float64) error {
	if len(values) != len(f.sources) {
		return fmt.Errorf("ldl: %d values for a pattern of %d entries", len(values), len(f.sources))
	}
	clear(f.work)
	clear(f.filled)
	for i := range int32(len(f.order)) {
		pivot := f.eliminateRow(i, values)
		f.inverse[i] = 1 / pivot
		if math.IsNaN(pivot-pivot) || math.IsInf(f.inverse[i], 0) {
			return fmt.Errorf("the pivot of row %d is %v: %w", f.order[i]+1, pivot, ErrPivot)
		}
	}
	return nil
}

// eliminateRow finds row i of L by a sparse triangular solve with the rows above
// it, and returns the pivot.
func (f *Factor) eliminateRow(i int32, values []float64) float64 {
	work := f.work
	for k := f.rowStarts[i]; k < f.rowStarts[i+1]; k++ {
		work[f.columns[k]] = values[f.sources[k]]
	}
	pivot := work[i]
	work[i] = 0
	for _, j := range f.reach(i) {
		start := f.starts[j]
		end := start + int(f.filled[j])
		v := work[j]
		if v != 0 {
			work[j] = 0
			subtract(work, v, f.rows[start:end], f.values[start:end])
		}
		l := v * f.inverse[j]
		pivot -= l * v
		f.rows[end], f.values[end] = i, l
		f.filled[j]++
	}
	return pivot
}

// reach returns the columns of row i of L, children before parents.
func (f *Factor) reach(i int32) []int32 {
	stack, visited := f.stack, f.visited
	top := len(stack)
	visited[i] = i
	for _, j := range f.row(i) {
		length := 0
		for ; visited[j] != i; j = f.parent[j] {
			stack[length], visited[j] = j, i
			length++
		}
		for ; length > 0; length-- {
			top--
			stack[top] = stack[length-1]
		}
	}
	return stack[top:]
}

// Positive returns the number of positive pivots, which is the number of
// positive eigenvalues.
func (f *Factor) Positive() int {
	count := 0
	for _, v := range f.inverse {
		if v > 0 {
			count++
		}
	}
	return count
}

// Solve overwrites the right-hand side x with the solution. It allocates nothing.
func (f *Factor) Solve(x []float64) {
	work, starts := f.work, f.starts
	for k, i := range f.order {
		work[k] = x[i]
	}
	for j, v := range work {
		if v != 0 {
			subtract(work, v, f.rows[starts[j]:starts[j+1]], f.values[starts[j]:starts[j+1]])
		}
	}
	for j := len(work) - 1; j >= 0; j-- {
		work[j] = work[j]*f.inverse[j] - dot(work, f.rows[starts[j]:starts[j+1]], f.values[starts[j]:starts[j+1]])
		x[f.order[j]] = work[j]
	}
}

// isRun reports whether ascending rows are many and adjacent, as they are in the
// dense corner where most of the work lies.
func isRun(rows []int32) bool {
	return len(rows) >= longRun && int(rows[len(rows)-1]-rows[0]) == len(rows)-1
}

// subtract takes v times a sparse column from x.
func subtract(x []float64, v float64, rows []int32, values []float64) {
	if isRun(rows) {
		run := x[rows[0]:][:len(rows)]
		linalg.Axpby(run, -v, values, 1, run)
		return
	}
	values = values[:len(rows)]
	for k, i := range rows {
		x[i] -= v * values[k]
	}
}

func dot(x []float64, rows []int32, values []float64) float64 {
	if isRun(rows) {
		return linalg.Dot(values, x[rows[0]:][:len(rows)])
	}
	var sum float64
	values = values[:len(rows)]
	for k, i := range rows {
		sum += values[k] * x[i]
	}
	return sum
}
