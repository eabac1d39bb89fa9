package workingset

import (
	"cmp"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/dd"
)

// activeSet solves models exactly, given the Hessian as a matrix. It solves the
// equations of the nonzero coordinates, drops each that would change its sign on
// the way, and then admits those that violate their bound. The Hessian and the
// factor carry over to the next model, so along a path a solve costs about as much
// as the support changes.
type activeSet struct {
	extended bool
	hi, lo   [][]float64 // the Hessian on the first coordinates of the working set
	factor   factor
	active   []int     // the position in the working set of each slot of the factor
	signs    []float64 // by position; 0 if it is not active
	// weakest is the position of a coordinate that the others explain to within the
	// factor's resolution, or -1.
	weakest int

	*model
	step, slopes, rhs, direction []dd.Number
}

// newActiveSet takes over the memory of an earlier Hessian.
func newActiveSet(extended bool, spare [][]float64) *activeSet {
	s := &activeSet{extended: extended, hi: spare[:0], weakest: -1}
	s.forgetFactor()
	return s
}

func (s *activeSet) forgetFactor() {
	if s.factor, s.active = new(plainFactor), nil; s.extended {
		s.factor = new(extendedFactor)
	}
}

// extend takes the result of opGram for a set that has grown to the given size.
func (s *activeSet) extend(packed [][]float64, size int) {
	grow := func(matrix [][]float64, packed []float64) [][]float64 {
		from := len(matrix)
		rows := lowerRows(packed, from, size)
		for a := range size {
			if a >= from {
				if matrix = resized(matrix, a+1); cap(matrix[a]) < size {
					matrix[a] = make([]float64, 0, size+size/2)
				}
				matrix[a] = append(matrix[a][:0], rows[a]...)
			}
			row := slices.Grow(matrix[a], size-len(matrix[a]))
			for b := len(row); b < size; b++ {
				row = append(row, rows[b][a])
			}
			matrix[a] = row
		}
		return matrix
	}
	if s.hi = grow(s.hi, packed[0]); s.extended {
		s.lo = grow(s.lo, packed[1])
	}
}

// keep drops every coordinate but those at the given positions, which ascend.
func (s *activeSet) keep(positions []int) {
	known, _ := slices.BinarySearch(positions, len(s.hi))
	positions = positions[:known]
	for slot, a := range slices.Backward(s.active) {
		var kept bool
		if s.active[slot], kept = slices.BinarySearch(positions, a); !kept {
			s.remove(slot)
		}
	}
	for _, matrix := range []*[][]float64{&s.hi, &s.lo} {
		if *matrix == nil {
			continue
		}
		for a, from := range positions {
			row := (*matrix)[from]
			for b, from := range positions {
				row[b] = row[from]
			}
			(*matrix)[a] = row[:known]
		}
		*matrix = slices.Delete(*matrix, known, len(*matrix))
	}
}

func (s *activeSet) entry(a, b int) dd.Number {
	if s.extended {
		return dd.Number{Hi: s.hi[a][b], Lo: s.lo[a][b]}
	}
	return dd.From(s.hi[a][b])
}

// leastCurvature, relative to a column's squared norm, keeps a step finite where
// every sample's loss is straight.
const leastCurvature = 1e-80

func (s *activeSet) push(a int, sign float64) {
	s.active, s.signs[a] = append(s.active, a), sign
	column := resized(s.direction, len(s.active))
	for slot, b := range s.active {
		column[slot] = s.entry(a, b)
	}
	column[len(column)-1] = column[len(column)-1].Plus(s.l2[a])
	s.factor.push(column, leastCurvature*s.spreads[a]*s.spreads[a])
	s.direction = column
}

// fill is a quicker push of many coordinates into an empty factor. It may decline.
func (s *activeSet) fill(positions []int) bool {
	plain, ok := s.factor.(*plainFactor)
	if !ok || len(s.active) > 0 || len(positions) < 2*band {
		return false
	}
	m := linalg.NewDense(len(positions), len(positions))
	for i, a := range positions {
		row, from := m.Row(i), s.hi[a]
		for j := i; j < len(row); j++ {
			row[j] = from[positions[j]]
		}
		row[i] += s.l2[a]
	}
	if !plain.fill(m) {
		return false
	}
	s.active = positions
	return true
}

func (s *activeSet) remove(slot int) {
	s.factor.remove(slot)
	s.active = slices.Delete(s.active, slot, slot+1)
}

func (s *activeSet) isWeak(slot int) bool {
	a := s.active[slot]
	return s.factor.pivot(slot) < s.factor.resolution()*(s.hi[a][a]+s.l2[a])
}

// solve returns the model's minimiser, which lasts until the next call.
func (s *activeSet) solve(m *model) []dd.Number {
	size := len(m.w)
	s.model, s.step, s.slopes, s.signs = m, resized(s.step, size), resized(s.slopes, size), resized(s.signs, size)
	clear(s.step)
	clear(s.signs)
	for slot, a := range slices.Backward(s.active) {
		if m.w[a] == 0 && a >= m.intercepts {
			s.remove(slot)
		} else {
			s.signs[a] = math.Copysign(1, m.w[a])
		}
	}
	var missing []int
	for a, w := range m.w {
		if s.signs[a] == 0 && (w != 0 || a < m.intercepts) {
			missing, s.signs[a] = append(missing, a), math.Copysign(1, w)
		}
	}
	if !s.fill(missing) {
		for _, a := range missing {
			s.push(a, s.signs[a])
		}
	}
	s.weakest = -1
	s.updateSlopes()
	s.descend()
	for range 100 + 2*size { // rounding can make the method cycle
		if s.updateSlopes(); !s.admit() || !s.descend() {
			break
		}
	}
	for slot, a := range s.active {
		if s.isWeak(slot) {
			s.weakest = a
		}
	}
	return s.step
}

// updateSlopes sets slopes to the gradient of the model's smooth part at the step.
func (s *activeSet) updateSlopes() {
	moved := make([]int, 0, len(s.step))
	for a, d := range s.step {
		if s.slopes[a] = (dd.Number{Hi: s.gradient[a], Lo: s.low[a]}); d.Hi != 0 {
			moved, s.slopes[a] = append(moved, a), s.slopes[a].Add(d.Times(s.l2[a]))
		}
	}
	if s.extended {
		for _, a := range moved {
			for b := range s.slopes {
				s.slopes[b] = s.slopes[b].Add(s.entry(a, b).Mul(s.step[a]))
			}
		}
		return
	}
	if len(moved) == 0 {
		return
	}
	change, weights, rows := make([]float64, len(s.step)), make([]float64, len(moved)), make([][]float64, len(moved))
	for i, a := range moved {
		weights[i], rows[i] = s.step[a].Hi, s.hi[a]
	}
	linalg.Combine(change, weights, rows)
	for a, v := range change {
		s.slopes[a] = s.slopes[a].Plus(v)
	}
}

// admit activates the worst violators, and reports whether there were any.
func (s *activeSet) admit() bool {
	type violator struct {
		position     int
		sign, excess float64
	}
	var violators []violator
	for a, slope := range s.slopes {
		sign := -math.Copysign(1, slope.Hi)
		if excess := -sign * slope.Plus(sign*s.l1[a]).Hi; s.signs[a] == 0 && excess > s.noise[a] {
			violators = append(violators, violator{a, sign, excess / s.spreads[a]})
		}
	}
	slices.SortFunc(violators, func(a, b violator) int { return cmp.Compare(b.excess, a.excess) })
	before := len(s.active)
	for _, v := range violators {
		s.push(v.position, v.sign)
		last := len(s.active) - 1
		weak := s.isWeak(last)
		if weak && s.l1[v.position] == 0 && s.l2[v.position] == 0 { // it could only stand in for others, and save nothing
			s.remove(last)
			s.signs[v.position], s.weakest = 0, v.position
		} else if weak || last-before >= 3+before/8 {
			break
		}
	}
	return len(s.active) > before
}

// descend goes to the minimum over the active coordinates, with their signs. It
// reports whether any of those that were 0 has moved.
func (s *activeSet) descend() (entered bool) {
	s.rhs = resized(s.rhs, len(s.active))
	for slot, a := range s.active {
		s.rhs[slot] = s.slopes[a].Plus(s.signs[a] * s.l1[a]).Neg()
	}
	for {
		s.direction = append(s.direction[:0], s.rhs...)
		s.factor.solve(s.direction)
		length, blocker := dd.From(1), -1
		for slot, a := range s.active {
			if d := s.direction[slot]; s.l1[a] > 0 && s.signs[a]*d.Hi < 0 {
				if x := s.step[a].Plus(s.w[a]); s.signs[a]*x.Hi <= 0 {
					length, blocker = dd.Number{}, slot
				} else if math.Abs(x.Hi) < length.Hi*math.Abs(d.Hi) {
					length, blocker = x.Div(d.Neg()), slot
				}
			}
		}
		if length.Hi > 0 {
			rest := length.Neg().Plus(1)
			for slot, a := range s.active {
				entered = entered || s.step[a] == dd.From(-s.w[a])
				s.step[a], s.rhs[slot] = s.step[a].Add(s.direction[slot].Mul(length)), s.rhs[slot].Mul(rest)
			}
		}
		if blocker < 0 {
			return entered
		}
		a := s.active[blocker]
		s.step[a], s.signs[a], s.rhs = dd.From(-s.w[a]), 0, slices.Delete(s.rhs, blocker, blocker+1)
		s.remove(blocker)
	}
}
