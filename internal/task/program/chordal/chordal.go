// Package chordal restates a program with its sparse semidefinite cones split into cliques.
//
// A matrix that is 0 outside a chordal pattern is semidefinite exactly if it is a sum of
// semidefinite matrices on the pattern's cliques (Agler et al.). Where two cliques overlap, a new
// column moves a share of the entry from one to the other. The duals of the cliques then agree
// there, and can be completed to a semidefinite matrix (Grone et al.).
//
// For a matrix that is free outside the pattern, primal and dual change places: each clique has
// columns of its own for the overlap, and new rows make them agree.
package chordal

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/catalog/cone"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/program/shard"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// none is the origin of a row or column that the split has added.
const none = -1

// Split is the restated program, and the way back from it.
type Split struct {
	shard.Program
	given shard.Program
	plans []plan
	// rows and columns have the origin of each in the given program. The multiplier of a
	// given row is the sum of those that come from it.
	rows, columns []int
}

// New returns nil unless splitting a cone saves work. It does not change p, and at is the transpose of p.A.
func New(p shard.Program, at *linalg.Sparse) *Split { return planner{p, at}.split(worthwhile) }

func (p planner) split(mostShare float64) *Split {
	s := &Split{given: p.Program}
	for _, c := range p.Cones {
		if c.Kind != pb.Cone_KIND_SEMIDEFINITE {
			continue
		}
		if found, share := p.plan(c); len(found.cliques) > 1 && share <= mostShare {
			s.plans = append(s.plans, found)
		}
	}
	if s.plans == nil {
		return nil
	}
	(&builder{Split: s}).build()
	return s
}

// Cliques returns how many there are, and the order of the largest.
func (s *Split) Cliques() (count, largest int) {
	for _, p := range s.plans {
		for _, c := range p.cliques {
			count, largest = count+1, max(largest, c.order())
		}
	}
	return count, largest
}

// Restore returns the point of the given program that has the objective of one of the split
// program. Its errors are larger by about as much as the cliques disagree.
func (s *Split) Restore(x, y []float64) (givenX, givenY []float64) {
	return s.restoreColumns(x, 1), s.restoreMultipliers(y, true)
}

// RestoreRay does so for a direction along which the objective falls for ever.
func (s *Split) RestoreRay(direction []float64) []float64 { return s.restoreColumns(direction, 0) }

// RestoreRefutation does so for multipliers that prove the program infeasible.
func (s *Split) RestoreRefutation(y []float64) []float64 { return s.restoreMultipliers(y, false) }

// restoreColumns counts the limits so many times: once in a point, and not in a direction.
func (s *Split) restoreColumns(x []float64, limits float64) []float64 {
	given := make([]float64, s.given.A.Cols)
	gather(given, x, s.columns)
	for _, p := range s.plans {
		if !p.free {
			continue
		}
		packed, covered := make([]float64, p.Size), p.covered()
		for k := range packed {
			columns, values := s.given.A.Row(p.First + k)
			for at, j := range columns {
				packed[k] += values[at] * given[j]
			}
			packed[k] -= limits * s.given.Lower[p.First+k]
		}
		p.complete(packed, 1, false)
		for k, v := range packed {
			if !covered[k] {
				columns, values := s.given.A.Row(p.First + k)
				given[columns[0]] = (v + limits*s.given.Lower[p.First+k]) / values[0]
			}
		}
	}
	return given
}

// restoreMultipliers may raise a diagonal to get inside the cone, which would spoil the exact
// zeros of a certificate.
func (s *Split) restoreMultipliers(y []float64, inside bool) []float64 {
	given := make([]float64, s.given.A.Rows+s.given.A.Cols)
	gather(given, y, s.rows)
	gather(given[s.given.A.Rows:], y[s.A.Rows:], s.columns)
	for _, p := range s.plans {
		if !p.free {
			p.complete(p.Of(given), -1, inside)
		}
	}
	return given
}

func gather(given, v []float64, origins []int) {
	for k, origin := range origins {
		if origin != none {
			given[origin] += v[k]
		}
	}
}

// covered tells of each of the cone's rows whether it is in a clique.
func (p plan) covered() []bool {
	covered := make([]bool, p.Size)
	for _, c := range p.cliques {
		vertices := c.vertices()
		for i, u := range vertices {
			for _, v := range vertices[:i+1] {
				covered[p.row(u, v)-p.First] = true
			}
		}
	}
	return covered
}

// complete fills in a packed matrix that is semidefinite once multiplied by sign.
func (p plan) complete(packed []float64, sign float64, raise bool) {
	if slices.ContainsFunc(packed, func(v float64) bool { return math.IsNaN(v - v) }) {
		return
	}
	n := cone.Order(p.Size)
	m := linalg.NewDense(n, n)
	for i := range n {
		linalg.Scale(m.Row(i)[:i], sign/math.Sqrt2, packed[cone.Index(i, 0):][:i])
		m.Row(i)[i] = sign * packed[cone.Index(i, i)]
	}
	linalg.Mirror(m)
	complete(m, p.cliques)
	for i := range n {
		linalg.Scale(packed[cone.Index(i, 0):][:i], sign*math.Sqrt2, m.Row(i)[:i])
		if raise {
			packed[cone.Index(i, i)] = sign * m.Row(i)[i]
		}
	}
}
