package ldl

import (
	"errors"
	"fmt"
	"math"

	"github.com/padmm/padmm/internal/linalg/internal/simd"
)

// ErrPivot marks a matrix that has no factorisation in the chosen order.
var ErrPivot = errors.New("the matrix is singular, not quasi-definite or not finite")

const (
	// replacement is how many times the rounding error in a lost pivot its
	// substitute is. The errors in the rest of its column then do not grow.
	replacement = 1e3
	// tile is the most rows that simd.Strip makes at once. It may also read so far beyond a row.
	tile = 8
)

// Factor is L and D. It serves one goroutine at a time.
type Factor struct {
	*Symbolic
	places
	values  []float64 // of the panels, with D on the diagonal
	inverse []float64 // of D

	// A finished panel waits in the queue of the next panel that it updates.
	queue, behind []int32
	done          []int32 // how many of a panel's rows it has finished with
	position      []int32 // of each row in the current panel's list
	update        update

	work, run []float64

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
	n, panels, widest := len(s.order), len(s.panels), min(s.longest, maxWidth)
	f := &Factor{
		Symbolic: s, places: s.findPlaces(), values: make([]float64, s.stored+tile), inverse: make([]float64, n),
		queue: make([]int32, panels), behind: make([]int32, panels), done: make([]int32, panels), position: make([]int32, n),
		work: make([]float64, n), run: make([]float64, s.longest),
	}
	f.update = update{values: f.values, relative: make([]int32, s.longest), heads: make([]float64, widest*widest), tiles: make([]float64, tile*s.longest)}
	return f
}

// Refactor is Factor in the same memory. After an error f must be refactored
// before it is used.
func (f *Factor) Refactor(values []float64) error {
	if len(values) != len(f.entries) {
		return fmt.Errorf("ldl: %d values for a pattern of %d entries", len(values), len(f.entries))
	}
	clear(f.values)
	for k, at := range f.entries {
		f.values[at] = values[k]
	}
	f.Replaced = 0
	for k := range f.queue {
		f.queue[k] = none
	}
	targets := f.targets
	for k := range f.panels {
		p := &f.panels[k]
		if f.queue[k] != none {
			f.takeUpdates(p, f.queue[k])
		}
		switch {
		case k >= f.interiorPanels:
		case p.length <= f.short:
			column := f.values[p.at:][:p.length]
			if !f.acceptPivot(p.first, &column[0]) {
				return f.pivotError(p.first, column[0])
			}
			targets = eliminateShort(f.values, column[1:], f.inverse[p.first], targets)
		default:
			if err := f.eliminate(p); err != nil {
				return err
			}
			f.enqueue(int32(k), p.width)
		}
	}
	return nil
}

// eliminateShort takes a column's products from their targets, and returns the later ones.
func eliminateShort(values, column []float64, inverse float64, targets []uint32) []uint32 {
	for i, v := range column {
		column[i] = v * inverse
		for k, at := range targets[:i+1] {
			values[at] -= v * column[k]
		}
		targets = targets[i+1:]
	}
	return targets
}

func (f *Factor) enqueue(k, done int32) {
	if p := &f.panels[k]; done < p.length {
		next := f.panelOf[f.rows[p.from+int(done)]]
		f.done[k], f.behind[k], f.queue[next] = done, f.queue[next], k
	}
}

func (f *Factor) list(p *panel) []int32 { return f.rows[p.from:][:p.length] }

// takeUpdates subtracts from a panel the part of L D L' of each in its queue.
func (f *Factor) takeUpdates(target *panel, source int32) {
	for k, i := range f.list(target) {
		f.position[i] = int32(k)
	}
	for source != none {
		next, p := f.behind[source], &f.panels[source]
		rows := f.list(p)[f.done[source]:]
		relative := f.update.relative[:len(rows)]
		for k, i := range rows {
			relative[k] = f.position[i]
		}
		f.enqueue(source, f.done[source]+f.update.subtract(target, p, relative))
		source = next
	}
}

// eliminate finishes a panel that all others have updated, a tile of columns at a time.
func (f *Factor) eliminate(p *panel) error {
	values, length, width := f.values[p.at:], int(p.length), int(p.width)
	var weights [tile]float64
	for first, height := 0, simd.TileRows(); first < width; first += height {
		for height > width-first {
			height /= 2
		}
		if first > 0 {
			heads := f.update.scaleHeads(p, first, first, height)
			simd.Strip(values[first*length+first:], length, heads, 1, height, values[first:], length, simd.TileCols(), height, length-first, first, -1, 1)
		}
		for j := first; j < first+height; j++ {
			column := values[j*length+j : (j+1)*length]
			for k := first; k < j; k++ {
				weights[k-first] = values[k*length+k] * values[k*length+j]
			}
			if j > first {
				simd.SumRows(column, -1, weights[:j-first], values[first*length+j:], length, 1)
			}
			pivot := p.first + int32(j)
			if !f.acceptPivot(pivot, &column[0]) {
				return f.pivotError(pivot, column[0])
			}
			simd.Scale(column[1:], f.inverse[pivot], column[1:])
		}
	}
	return nil
}

// acceptPivot holds a pivot to its floor and inverts it, and reports whether both are finite.
func (f *Factor) acceptPivot(j int32, pivot *float64) bool {
	if f.Floors != nil {
		if floor := f.Floors[f.order[j]]; floor > 0 && *pivot < floor || floor < 0 && *pivot > floor {
			*pivot = math.Copysign(replacement*max(math.Abs(floor), math.Abs(*pivot)), floor)
			f.Replaced++
		}
	}
	f.inverse[j] = 1 / *pivot
	return math.Abs(*pivot*f.inverse[j]) < 2
}

func (f *Factor) pivotError(j int32, pivot float64) error {
	return fmt.Errorf("the pivot of row %d is %v: %w", f.order[j]+1, pivot, ErrPivot)
}

// Schur sets dst to what elimination has left of the border: its upper triangle,
// row by row.
func (f *Factor) Schur(dst []float64) {
	clear(dst)
	for _, p := range f.panels[f.interiorPanels:] {
		for k := range int(p.width) {
			j := p.first + int32(k)
			column := f.values[p.at+k*int(p.length)+k:]
			for at, i := range f.list(&p)[k:] {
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
