package ldl

import (
	"errors"
	"fmt"
	"math"

	"github.com/padmm/padmm/internal/linalg"
)

// ErrPivot marks a matrix that has no factorisation in the chosen order.
var ErrPivot = errors.New("the matrix is singular, not quasi-definite or not finite")

const (
	// longRun is the length from which a column repays a vector kernel.
	longRun = 16
	// gemmWidth is the width from which two panels repay a matrix product.
	gemmWidth = 6
	// replacement is how many times the rounding error in a lost pivot its
	// substitute is. The errors in the rest of its column then do not grow.
	replacement = 1e3
)

// Factor is L and D. It serves one goroutine at a time.
type Factor struct {
	*Symbolic
	rows    []int32
	values  []float64      // each column is its pivot and then its entries of L
	inverse []float64      // of D
	columns *linalg.Sparse // lower, by columns

	// A finished panel waits in the queue of the next panel that it updates.
	queue, behind []int32
	done          []int32 // how many of a panel's rows it has finished with
	position      []int32 // of each row in the current panel's list

	work, run, scratch []float64

	// Floors, if set, holds for each row the sign and the least size of its pivot.
	// One that rounding takes below that is replaced, and counted in Replaced.
	Floors   []float64
	Replaced int
}

// Factor allocates Bytes and factorises the matrix with the analysed pattern and
// the given Values.
func (s *Symbolic) Factor(values []float64) (*Factor, error) {
	f := s.NewFactor()
	if err := f.Refactor(values); err != nil {
		return nil, err
	}
	return f, nil
}

// NewFactor allocates Bytes for Refactor to fill.
func (s *Symbolic) NewFactor() *Factor {
	n, panels := len(s.order), len(s.panels)
	_, scratch := s.sizes()
	return &Factor{
		Symbolic: s, rows: s.listRows(), values: make([]float64, s.starts[n]), inverse: make([]float64, n), columns: s.lower.T(),
		queue: make([]int32, panels), behind: make([]int32, panels), done: make([]int32, panels), position: make([]int32, n),
		work: make([]float64, n), run: make([]float64, n), scratch: make([]float64, scratch),
	}
}

// Refactor is Factor in the same memory. After an error f must be refactored
// before it is used.
func (f *Factor) Refactor(values []float64) error {
	if len(values) != len(f.lower.Values) {
		return fmt.Errorf("ldl: %d values for a pattern of %d entries", len(values), len(f.lower.Values))
	}
	clear(f.values)
	f.Replaced = 0
	for k := range f.queue {
		f.queue[k] = none
	}
	for k, target := range f.panels {
		f.load(target, values)
		for source := f.queue[k]; source != none; {
			next := f.behind[source]
			f.enqueue(source, f.update(target, f.panels[source], int(f.done[source])))
			source = next
		}
		if k >= f.interiorPanels {
			continue
		}
		if err := f.eliminate(target); err != nil {
			return err
		}
		f.enqueue(int32(k), int(target.width))
	}
	return nil
}

func (f *Factor) enqueue(k int32, done int) {
	if p := f.panels[k]; p.from+done < p.to {
		next := f.panelOf[f.rows[p.from+done]]
		f.done[k], f.behind[k], f.queue[next] = int32(done), f.queue[next], k
	}
}

// column returns column j of its panel p, indexed by position in p's list. What
// comes before its pivot belongs to other columns.
func (f *Factor) column(p panel, j int32) []float64 {
	return f.values[f.starts[j]-int(j-p.first) : f.starts[j+1]]
}

func (f *Factor) load(p panel, values []float64) {
	for k, i := range f.rows[p.from:p.to] {
		f.position[i] = int32(k)
	}
	for j := p.first; j < p.first+p.width; j++ {
		column := f.column(p, j)
		rows, sources := f.columns.Row(int(j))
		for k, i := range rows {
			column[f.position[i]] = values[int(sources[k])]
		}
	}
}

// update subtracts the source's part of L D L' from the target, whose columns are
// the source's rows from position done on. It returns the position after them.
func (f *Factor) update(target, source panel, done int) int {
	rows := f.rows[source.from:source.to]
	end := done + 1
	for end < len(rows) && rows[end] < target.first+target.width {
		end++
	}
	switch {
	case source.width == 1: // most of a very sparse factor
		column := f.values[f.starts[source.first]:][:len(rows)]
		for r := done; r < end; r++ {
			if column[r] != 0 {
				f.scatter(f.column(target, rows[r]), column[r]*column[0], rows[r:], column[r:])
			}
		}
	case source.width >= gemmWidth && end-done >= gemmWidth:
		product := f.product(source, done, end)
		for r := done; r < end; r++ {
			f.scatter(f.column(target, rows[r]), 1, rows[r:], product.Row(r - done)[r-done:])
		}
	default:
		for r := done; r < end; r++ {
			f.updateColumn(f.column(target, rows[r]), source, r)
		}
	}
	return end
}

// updateColumn is update for the column that is the source's row at position r.
func (f *Factor) updateColumn(column []float64, source panel, r int) {
	rows := f.rows[source.from+r : source.to]
	summed, sum := len(rows) >= longRun, f.run[:len(rows)]
	kept := 0.0
	for j := source.first; j < source.first+source.width; j++ {
		tail := f.column(source, j)[r:]
		switch v := tail[0] * f.values[f.starts[j]]; {
		case v == 0:
		case summed:
			linalg.Axpby(sum, v, tail, kept, sum)
			kept = 1
		default:
			f.scatter(column, v, rows, tail)
		}
	}
	if kept != 0 {
		f.scatter(column, 1, rows, sum)
	}
}

// product returns the rows from done up to end of the source's L D L', from
// column done on.
func (f *Factor) product(source panel, done, end int) linalg.Dense {
	space := f.scratch
	take := func(rows, cols int) linalg.Dense {
		m := linalg.Dense{Rows: rows, Cols: cols, Data: space[:rows*cols]}
		space = space[rows*cols:]
		return m
	}
	width, length := int(source.width), source.to-source.from-done
	heads, tails, product := take(width, end-done), take(width, length), take(end-done, length)
	for k := range width {
		j := source.first + int32(k)
		column := f.column(source, j)
		copy(tails.Row(k), column[done:])
		linalg.Scale(heads.Row(k), column[k], column[done:end])
	}
	linalg.Gemm(true, false, 1, heads, tails, 0, product)
	return product
}

// scatter takes v times the values from the given rows of a column of the current panel.
func (f *Factor) scatter(column []float64, v float64, rows []int32, values []float64) {
	position := f.position
	if first := position[rows[0]]; len(rows) >= longRun && int(position[rows[len(rows)-1]]-first) == len(rows)-1 {
		run := column[first:][:len(rows)]
		linalg.Axpby(run, -v, values, 1, run)
		return
	}
	values = values[:len(rows)]
	for k, i := range rows {
		column[position[i]] -= v * values[k]
	}
}

// eliminate finishes a panel that all others have updated.
func (f *Factor) eliminate(p panel) error {
	for k := range p.width {
		j := p.first + k
		column := f.column(p, j)[k:]
		for left := p.first; left < j; left++ {
			tail := f.column(p, left)[k:]
			if v := tail[0] * f.values[f.starts[left]]; v != 0 {
				linalg.Axpby(column, -v, tail, 1, column)
			}
		}
		if f.Floors != nil {
			if floor := f.Floors[f.order[j]]; column[0]/floor < 1 {
				column[0] = math.Copysign(replacement*max(math.Abs(floor), math.Abs(column[0])), floor)
				f.Replaced++
			}
		}
		pivot := column[0]
		inverse := 1 / pivot
		if math.IsNaN(pivot-pivot) || math.IsInf(inverse, 0) {
			return fmt.Errorf("the pivot of row %d is %v: %w", f.order[j]+1, pivot, ErrPivot)
		}
		f.inverse[j] = inverse
		for i := 1; i < len(column); i++ {
			column[i] *= inverse
		}
	}
	return nil
}

// Schur sets dst to what elimination has left of the border: its upper triangle,
// row by row.
func (f *Factor) Schur(dst []float64) {
	clear(dst)
	for _, p := range f.panels[f.interiorPanels:] {
		for k := range p.width {
			j := p.first + k
			column := f.column(p, j)[k:]
			for at, i := range f.rows[p.from+int(k) : p.to] {
				dst[i-j] = column[at]
			}
			dst = dst[len(f.order)-int(j):]
		}
	}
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
