package chordal_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/cone"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// model is a program with a second-order cone, a sparse semidefinite one and plain rows.
type model struct {
	entries         []linalg.Entry
	q, lower, upper []float64
	cones           []*pb.Cone
}

func (m *model) column(cost float64) int {
	m.q = append(m.q, cost)
	return len(m.q) - 1
}

func (m *model) row(lower, upper float64) int {
	m.lower, m.upper = append(m.lower, lower), append(m.upper, upper)
	return len(m.lower) - 1
}

func (m *model) set(row, column int, value float64) {
	m.entries = append(m.entries, linalg.Entry{Row: row, Col: column, Value: value})
}

// shape chooses a model. Its matrix is free outside the pattern, or else 0. A whole one has the
// same solutions, but hides that.
type shape struct {
	seed        uint64
	order       int
	free, whole bool
	status      pb.Status
}

// model relaxes the largest cut of a ring with a few chords and a few lone vertices, in its primal
// or its dual form.
func (s shape) model() *model {
	rng, m, inf := rand.New(rand.NewPCG(s.seed, 0)), &model{}, math.Inf(1)
	top, side := m.column(1), m.column(0)
	m.set(m.row(0, inf), top, 1)
	m.set(m.row(-3, inf), side, 1)
	m.set(m.row(1, 1), side, 1) // for presolve
	m.cones = []*pb.Cone{{Kind: pb.Cone_KIND_SECOND_ORDER, Size: 2}, {Kind: pb.Cone_KIND_SEMIDEFINITE, First: 3, Size: int64(cone.Index(s.order, 0))}}
	var diagonal, absent []int
	for i := range s.order {
		for j := range i + 1 {
			weight, scale, offset := rng.NormFloat64(), 1+rng.Float64(), rng.Float64()
			if j < i && (j < 2 || j < i-1 && i-j != s.order-3 && rng.IntN(8*s.order) > 0) {
				weight = 0
			}
			if i == s.order/2 && j == i-1 {
				weight = 2
			}
			var row, column int
			if s.free {
				row, column = m.row(offset, inf), m.column(weight*scale)
			} else if row = m.row(weight, inf); i == j {
				column = m.column(scale)
			}
			if s.free || i == j {
				m.set(row, column, scale)
			}
			switch {
			case i == j:
				diagonal = append(diagonal, column)
			case weight == 0 && s.free:
				absent = append(absent, column)
			case weight == 0:
				absent = append(absent, row)
			}
		}
	}
	s.constrain(m, diagonal)
	if s.whole && s.free { // by a loose limit on their sum
		row := m.row(-inf, 1e5)
		for _, column := range absent {
			m.set(row, column, 1)
		}
	} else if s.whole { // by a column that is kept at 0 by its price
		column := m.column(10 * float64(len(absent)))
		m.set(m.row(0, inf), column, 1)
		for _, row := range absent {
			m.set(row, column, 1)
		}
	}
	return m
}

func (s shape) constrain(m *model, diagonal []int) {
	middle := s.order / 2
	switch {
	case s.free:
		for k := 0; k < len(diagonal); k += 2 {
			total := 3.0
			if s.status == pb.Status_STATUS_INFEASIBLE && k == middle {
				total = -1
			}
			row := m.row(total, total)
			m.set(row, diagonal[k], 1)
			if s.status == pb.Status_STATUS_UNBOUNDED {
				m.set(row, diagonal[k+1], -1)
				m.q[diagonal[k]], m.q[diagonal[k+1]] = 0, 0
			} else {
				m.set(row, diagonal[k+1], 1)
			}
		}
	case s.status == pb.Status_STATUS_INFEASIBLE:
		row := m.row(math.Inf(-1), 0)
		for _, column := range diagonal {
			m.set(row, column, 1)
		}
	case s.status == pb.Status_STATUS_UNBOUNDED:
		m.q[diagonal[middle]] = -1
	}
}

func (m *model) solve(t *testing.T, shards int32) *pb.Summary {
	t.Helper()
	program := &pb.Program{
		Q: array.FromVector(m.q), A: array.FromMatrix(linalg.NewSparse(len(m.lower), len(m.q), m.entries)),
		RowLower: array.FromVector(m.lower), RowUpper: array.FromVector(m.upper), Cones: m.cones,
	}
	options := &pb.Options{Tol: 1e-6, MaxIter: 200, Shards: shards}
	result, err := solve.Run(t.Context(), &pb.Task{Kind: &pb.Task_Program{Program: program}, Options: options}, solve.Config{})
	if err != nil {
		t.Fatal(err)
	}
	return result.GetSummary()
}

func TestCliquesAgreeWithTheWholeCone(t *testing.T) {
	for seed := range uint64(6) {
		s := shape{seed: seed, order: 40 + 2*int(seed), free: seed%2 == 0}
		split := s.model().solve(t, 0)
		s.whole = true
		whole := s.model().solve(t, 0)
		if split.GetStatus() != pb.Status_STATUS_SOLVED || whole.GetStatus() != pb.Status_STATUS_SOLVED ||
			split.GetFigures()["cliques"] < 4 || whole.GetFigures()["cliques"] != 0 ||
			math.Abs(split.GetObjective()-whole.GetObjective()) > 1e-5*(1+math.Abs(whole.GetObjective())) {
			t.Errorf("%+v\nsplit: %v\nwhole: %v", s, split, whole)
		}
	}
}

// The figure is reported only if the steps on the cliques end the solve.
func TestCliquesGiveCertificatesOfTheWholeCone(t *testing.T) {
	for _, status := range []pb.Status{pb.Status_STATUS_INFEASIBLE, pb.Status_STATUS_UNBOUNDED} {
		for seed := range uint64(6) {
			s := shape{seed: seed, order: 40, free: seed%2 == 0, status: status}
			if got := s.model().solve(t, 0); got.GetStatus() != status || got.GetFigures()["cliques"] < 4 {
				t.Errorf("%+v: %v", s, got)
			}
		}
	}
}

func TestCliquesAreSharded(t *testing.T) {
	for _, free := range []bool{false, true} {
		t.Run(fmt.Sprint("free=", free), func(t *testing.T) {
			s := shape{seed: 7, order: 120, free: free}
			one, four := s.model().solve(t, 1), s.model().solve(t, 4)
			if four.GetStatus() != pb.Status_STATUS_SOLVED || four.GetFigures()["shards"] < 2 || four.GetFigures()["cliques"] < 4 ||
				math.Abs(four.GetObjective()-one.GetObjective()) > 1e-5*(1+math.Abs(one.GetObjective())) {
				t.Errorf("in shards: %v\nin one: %v", four, one)
			}
		})
	}
}
