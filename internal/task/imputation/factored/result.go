package factored

import (
	"context"
	"fmt"
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/imputation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// A State has no constraints, and one block: V in the units of the data, or a column of zeros.
const (
	stateVersion = 1
	savedFactor  = "factored/V"
)

// Answer is L, with orthonormal columns in U and V.
type Answer struct {
	imputation.Factors
	// Lower is the bound, and Stationarity the norm of the gradient in V.
	Objective, Lower, Stationarity float64
}

// StartAt begins the fit near U diag(values) V'.
func (s *Solver) StartAt(u linalg.Dense, values []float64, v linalg.Dense) {
	if s.transposed {
		v = u
	}
	s.start = scaleColumns(columns(v, 0, min(v.Cols, s.mostRank)), func(c int) float64 { return math.Sqrt(math.Abs(values[c]) / s.unit) })
}

// State is that of formulation.Iteration.
func (s *Solver) State(context.Context) (*pb.State, error) {
	v := linalg.NewDense(s.cols, max(s.at.v.Cols, 1))
	linalg.Scale(v.Data, math.Sqrt(s.unit), s.at.v.Data)
	return &pb.State{Version: stateVersion, Iteration: s.iteration, Blocks: []*pb.BlockState{{Name: savedFactor, X: array.FromMatrix(v)}}}, nil
}

// Resume is that of formulation.Iteration. The descent starts with no memory.
func (s *Solver) Resume(_ context.Context, state *pb.State) error {
	err := s.StartFrom(state)
	s.iteration = state.GetIteration()
	return err
}

// StartFrom begins the fit at a saved state.
func (s *Solver) StartFrom(state *pb.State) error {
	if state.GetVersion() != stateVersion {
		return fault.Inputf("the saved state has version %d, and this release reads version %d", state.GetVersion(), stateVersion)
	}
	errOther := fault.Inputf("the saved state is that of another method, or of data of another size")
	if len(state.GetBlocks()) != 1 || state.GetBlocks()[0].GetName() != savedFactor || state.GetBlocks()[0].GetX().GetSparse() != nil {
		return errOther
	}
	v, err := array.Matrix(state.GetBlocks()[0].GetX())
	if err != nil {
		return fmt.Errorf("the saved state: %w", err)
	}
	rows, cols := v.Dims()
	if rows != s.cols {
		return errOther
	}
	s.start = scaleColumns(columns(v.Dense(), 0, min(cols, s.mostRank)), func(int) float64 { return 1 / math.Sqrt(s.unit) })
	return nil
}

// Answer ends the fit. If it is unsolved and bounded is set, it first proves what it quickly can.
func (s *Solver) Answer(ctx context.Context, bounded bool) (a Answer, err error) {
	s.descent, s.review.leads = descent{}, linalg.Dense{}
	if bounded && s.at.objective-s.lower > s.tol*s.at.objective {
		if err := s.prove(ctx, roughLanczosSteps); err != nil {
			return a, err
		}
	}
	parts, err := s.shards.Each(ctx, leftFactor, nil)
	if err != nil {
		return a, err
	}
	u := linalg.Dense{Rows: s.rows, Cols: s.at.v.Cols, Data: make([]float64, 0, s.rows*s.at.v.Cols)}
	for _, part := range parts {
		u.Data = append(u.Data, part[0]...)
	}
	if a.Factors, err = decompose(u, s.at.v); err != nil {
		return a, err
	}
	a.Objective = s.at.squares / 2
	for k, value := range a.Values {
		a.Objective, a.Values[k] = a.Objective+s.lambda*value, value*s.unit
	}
	a.Objective, a.Lower = a.Objective*s.unit*s.unit, min(s.lower, a.Objective)*s.unit*s.unit
	a.Stationarity = math.Sqrt(linalg.Dot(s.at.gradient.Data, s.at.gradient.Data)*s.unit) * s.unit
	if s.transposed {
		a.U, a.V = a.V, a.U
	}
	return a, nil
}

// decompose returns the singular triplets of u v', through the Gram matrices. Those have
// the singular values as eigenvalues, not their squares, while u and v are balanced.
func decompose(u, v linalg.Dense) (a imputation.Factors, err error) {
	var roots, inverses [2]linalg.Dense
	for side, m := range []linalg.Dense{u, v} {
		weights, vectors, err := eigen(inner(m, m), negligible*linalg.Dot(m.Data, m.Data))
		if err != nil || len(weights) == 0 {
			return imputation.Factors{U: linalg.Dense{Rows: u.Rows}, V: linalg.Dense{Rows: v.Rows}}, err
		}
		roots[side] = scaleColumns(columns(vectors, 0, vectors.Cols), func(c int) float64 { return math.Sqrt(weights[c]) })
		inverses[side] = scaleColumns(vectors, func(c int) float64 { return 1 / math.Sqrt(weights[c]) })
	}
	left, values, right, err := linalg.SVD(inner(roots[0], roots[1]))
	if err != nil {
		return a, err
	}
	return imputation.Factors{U: times(u, times(inverses[0], left)), V: times(v, times(inverses[1], right.T())), Values: values}, nil
}
