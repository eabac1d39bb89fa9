package models

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// No U can mend a row of V whose sum over a component of the graph is negative. For X of
// one sign such a deficit is cheap. Otherwise Y itself is changed, by the least that
// lifts those sums above 0, which costs only the shrinking that brings it back in bounds.

// The most rounds in which sums join those to be lifted, and conjugate gradient steps in each.
const repairRounds, repairSteps = 4, 200

// componentSums is the linear map from Y to those sums, for both factors. A factor
// without a graph has none.
type componentSums struct {
	bounds [2]*factorBound
	// members has a column of ones for each component.
	members [2]*linalg.Sparse
}

func newComponentSums(bounds [2]*factorBound) componentSums {
	s := componentSums{bounds: bounds}
	for f, b := range bounds {
		var ones []linalg.Entry
		for c, component := range b.components {
			for _, j := range component {
				ones = append(ones, linalg.Entry{Row: j, Col: c, Value: 1})
			}
		}
		s.members[f] = linalg.NewSparse(b.x.Cols, len(b.components), ones)
	}
	return s
}

// over sums the columns of m over factor f's components.
func (s componentSums) over(f int, m linalg.Dense) linalg.Dense {
	sums := linalg.NewDense(m.Rows, s.members[f].Cols)
	matrix.Each(s.members[f], func(j, c int, _ float64) {
		for i := range m.Rows {
			sums.Row(i)[c] += m.At(i, j)
		}
	})
	return sums
}

func (s componentSums) apply(y linalg.Dense) (sums []float64) {
	for f, own := range [2]linalg.Dense{y, y.T()} {
		if s.members[f].Cols > 0 {
			sums = append(sums, product(s.bounds[f].x.T(), s.over(f, own)).Data...)
		}
	}
	return sums
}

func (s componentSums) adjoint(sums []float64) linalg.Dense {
	var parts [2]linalg.Dense
	for f, b := range s.bounds {
		own := linalg.Dense{Rows: b.x.Cols, Cols: s.members[f].Cols, Data: sums[:b.x.Cols*s.members[f].Cols]}
		if parts[f], sums = linalg.NewDense(b.x.Rows, b.x.Cols), sums[len(own.Data):]; own.Cols > 0 {
			s.members[f].MulRight(parts[f], true, 1, product(b.x, own), 0)
		}
	}
	return minus(parts[0], times(-1, parts[1].T()))
}

// repaired returns Y with the sums lifted, given the copies' multipliers.
func (s componentSums) repaired(y linalg.Dense, copyDuals [2]linalg.Dense) linalg.Dense {
	fixed := slices.Concat(s.over(0, copyDuals[0]).Data, s.over(1, copyDuals[1]).Data)
	lifting, margin := make([]bool, len(fixed)), 0.0
	for range repairRounds {
		sums, worst := s.apply(y), 0.0
		linalg.Axpby(sums, 1, sums, 1, fixed)
		for _, sum := range sums {
			worst = max(worst, -sum)
		}
		if !(worst > 0) {
			break
		}
		margin = max(margin, worst/100)
		for k, sum := range sums {
			lifting[k] = lifting[k] || sum < margin
			sums[k] = max(margin-sum, 0)
		}
		y = minus(y, times(-1, s.adjoint(s.solve(sums, lifting, margin/10))))
	}
	return y
}

// solve finds the a that is 0 outside the mask and makes apply(adjoint(a)) equal need on it.
func (s componentSums) solve(need []float64, mask []bool, within float64) []float64 {
	a, direction, sq := make([]float64, len(need)), slices.Clone(need), linalg.Dot(need, need)
	for step := 0; step < repairSteps && math.Sqrt(sq) > within; step++ {
		image := s.apply(s.adjoint(direction))
		for k, kept := range mask {
			if !kept {
				image[k] = 0
			}
		}
		length := sq / linalg.Dot(direction, image)
		linalg.Axpby(a, 1, a, length, direction)
		linalg.Axpby(need, 1, need, -length, image)
		next := linalg.Dot(need, need)
		linalg.Axpby(direction, next/sq, direction, 1, need)
		sq = next
	}
	return a
}
