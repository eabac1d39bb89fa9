package workingset

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
)

const (
	// A sweep over all coordinates is followed by cycle sweeps over those that are not
	// 0, and an extrapolation.
	cycle = 5
	// A violation within this factor of the worst earns a coordinate more visits.
	stubbornRange = 30
)

// descent is coordinate descent on a model, for a shard that holds all samples
// and has one output. The intercept is kept at its best throughout, which centres
// the columns without filling them in.
type descent struct {
	model
	curvature         []float64
	columns, weighted []column // the second times the curvature
	diagonal, sums    []float64
	all               []int     // the positions but the intercept's
	violations        []float64 // as last seen
	// The intercept's slope is interceptSlope, and 1 / its curvature is compliance.
	interceptSlope, compliance float64
	x, changes                 []float64 // w + d, and what d does to the scores
}

// descend returns w + d for a model, and the number of sweeps it took. It stops at
// a violation of tolerance, or after so many sweeps.
func (s *Samples) descend(in [][]float64) [][]float64 {
	m := model{set: in[0], w: in[1], l1: in[2], l2: in[3], gradient: in[4], spreads: in[5], units: in[6], intercepts: int(in[7][0])}
	tolerance, limit := in[7][1], in[7][2]
	d := s.newDescent(m)
	var sweeps float64
	history := make([][]float64, cycle+1)
	for ; sweeps < limit; d.extrapolate(history) {
		worst := d.sweep(d.all)
		if sweeps++; worst <= tolerance {
			break
		}
		support, stubborn, repeats := d.plan(max(worst/stubbornRange, tolerance/2))
		for k := range history {
			if k > 0 && worst > tolerance {
				worst = d.sweep(support)
				sweeps++
			}
			for range repeats {
				if d.sweep(stubborn) <= tolerance/2 {
					break
				}
			}
			history[k] = append(append(history[k][:0], d.x...), d.changes...)
		}
		if worst <= tolerance {
			break
		}
	}
	if m.intercepts > 0 {
		d.x[0] -= d.interceptSlope * d.compliance
	}
	return [][]float64{d.x, {sweeps}}
}

func (s *Samples) newDescent(m model) *descent {
	s.gather(m.set, 1)
	size := len(m.set)
	d := &descent{
		model: m, curvature: s.loss.curvature(0, 0, s.scratch), x: slices.Clone(m.w), changes: s.changes[0],
		columns: make([]column, size), weighted: make([]column, size), diagonal: make([]float64, size), sums: make([]float64, size),
	}
	d.violations = make([]float64, size)
	for a := m.intercepts; a < size; a++ {
		d.all = append(d.all, a)
	}
	clear(d.changes)
	entries := 0
	for a, j := range m.set {
		d.columns[a] = s.column(int(j))
		entries += len(d.columns[a].values)
	}
	if !s.even {
		s.out = resized(s.out, entries)
	}
	space := s.out
	for a, c := range d.columns {
		values := c.values
		if !s.even {
			values, space = space[:len(values)], space[len(values):]
			c.weigh(values, d.curvature)
		}
		sum, square := linalg.Dot(values, s.ones), linalg.Dot(values, c.values)
		d.weighted[a] = column{c.dense, c.rows, values}
		if a < m.intercepts {
			d.interceptSlope, d.compliance = m.gradient[a], 1/max(square, leastCurvature)
		}
		d.sums[a] = sum
		d.diagonal[a] = max(square-sum*sum*d.compliance, 64*epsilon*square, leastCurvature*m.spreads[a]*m.spreads[a]) + m.l2[a]
	}
	return d
}

// plan returns the coordinates that are not 0, those whose last violation was above a
// level, and how many sweeps over the second cost as much as half a sweep over the first.
// A few rare features that share their samples converge slowly, and cost little.
func (d *descent) plan(level float64) (support, stubborn []int, repeats int) {
	var whole, part int
	for _, a := range d.all {
		if d.x[a] != 0 {
			support, whole = append(support, a), whole+columnWork+len(d.columns[a].values)
		}
		if d.violations[a] > level {
			stubborn, part = append(stubborn, a), part+columnWork+len(d.columns[a].values)
		}
	}
	return support, stubborn, whole / (2*part + 1)
}

// sweep returns the largest violation that it met.
func (d *descent) sweep(positions []int) (worst float64) {
	for _, a := range positions {
		x := d.x[a]
		slope := d.gradient[a] + d.weighted[a].dot(d.changes) + d.l2[a]*(x-d.w[a]) - d.sums[a]*d.interceptSlope*d.compliance
		d.violations[a] = math.Abs(subgradient(x, slope, d.l1[a])) / d.units[a]
		worst = max(worst, d.violations[a])
		if d.x[a] = softThreshold(x-slope/d.diagonal[a], d.l1[a]/d.diagonal[a]); d.x[a] != x {
			d.columns[a].addTo(d.changes, d.x[a]-x)
			d.interceptSlope += (d.x[a] - x) * d.sums[a]
		}
	}
	return worst
}

// value returns the model's objective and the intercept's slope at a point.
func (d *descent) value(x, changes []float64) (value, interceptSlope float64) {
	if d.intercepts > 0 {
		interceptSlope = d.gradient[0]
	}
	for a := d.intercepts; a < len(x); a++ {
		step := x[a] - d.w[a]
		value += step*(d.gradient[a]+d.l2[a]*step/2) + d.l1[a]*(math.Abs(x[a])-math.Abs(d.w[a]))
		interceptSlope += step * d.sums[a]
	}
	for i, change := range changes {
		value += d.curvature[i] * change * change / 2
	}
	return value - interceptSlope*interceptSlope*d.compliance/2, interceptSlope
}

// extrapolate takes Anderson's combination of the last sweeps, if that is better.
// Each entry of the history is x followed by changes.
func (d *descent) extrapolate(history [][]float64) {
	size := len(d.x)
	moves, products := linalg.NewDense(cycle, size), linalg.NewDense(cycle, cycle)
	for k := range cycle {
		for a := range size {
			moves.Row(k)[a] = (history[k+1][a] - history[k][a]) * math.Sqrt(d.diagonal[a])
		}
	}
	linalg.Gram(products, moves, true)
	if !linalg.Cholesky(products) {
		return
	}
	weights, sum := slices.Repeat([]float64{1}, cycle), 0.0
	for i := range cycle {
		weights[i] /= products.At(i, i)
		linalg.Axpby(weights[i+1:], -weights[i], products.Row(i)[i+1:], 1, weights[i+1:])
	}
	for i := cycle - 1; i >= 0; i-- {
		weights[i] = (weights[i] - linalg.Dot(products.Row(i)[i+1:], weights[i+1:])) / products.At(i, i)
		sum += weights[i]
	}
	linalg.Scale(weights, 1/sum, weights)
	linalg.Combine(history[0], weights, history[1:])
	x, changes := history[0][:size], history[0][size:]
	for a, now := range d.x {
		if a < d.intercepts {
			x[a] = now
		} else if x[a] != 0 && d.l1[a] > 0 && x[a]*now <= 0 {
			d.columns[a].addTo(changes, -x[a])
			x[a] = 0
		}
	}
	before, _ := d.value(d.x, d.changes)
	if after, slope := d.value(x, changes); after < before {
		copy(d.x, x)
		copy(d.changes, changes)
		d.interceptSlope = slope
	}
}
