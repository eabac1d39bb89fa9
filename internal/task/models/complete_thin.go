package models

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
	"github.com/padmm/padmm/internal/task/imputation"
	"github.com/padmm/padmm/internal/task/imputation/factored"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	// Data are thin if at most this share is known. Above it, whole matrices are the quicker.
	thinShare = 0.25
	// mostWholeEntries is the size up to which sparse data come back as a whole matrix too.
	mostWholeEntries = 1 << 22
)

func isThin(known int, shape array.Shape) bool {
	return float64(known) <= thinShare*float64(shape.Len())
}

// isStoredThin reports whether a model is a penalised completion of thin, sparse data.
func isStoredThin(spec *pb.Model) bool {
	shape, err := array.ShapeOf(spec.GetData())
	sparse := spec.GetData().GetSparse()
	return err == nil && sparse != nil && spec.GetName() == "complete" && isPenalised(spec) && len(spec.GetWorkerFiles()) == 0 &&
		isThin(len(sparse.GetValues()), shape) && !slices.ContainsFunc(sparse.GetValues(), math.IsNaN)
}

// FactoredBytes estimates the memory of a model that by default never forms its matrix, apart
// from the data as given. For another it returns 0.
func FactoredBytes(spec *pb.Model, budget int64) int64 {
	if !isStoredThin(spec) {
		return 0
	}
	shape, _ := array.ShapeOf(spec.GetData())
	bytes := factored.LikelyBytes(shape.Rows, shape.Cols, len(spec.GetData().GetSparse().GetValues()), budget)
	if shape.Len() <= mostWholeEntries {
		bytes += 3 * 8 * int64(shape.Len())
	}
	return bytes
}

// knownEntries returns the data as complete.given has them.
func knownEntries(spec *pb.Model) (data linalg.Matrix, unstored bool, err error) {
	if isStoredThin(spec) {
		if len(spec.GetData().GetSparse().GetValues()) == 0 {
			return nil, false, fault.Inputf("data: every entry is missing; %s needs some that are known", spec.GetName())
		}
		data, err = dataAsGiven(spec)
		return data, true, err
	}
	dense, unstored, err := dataWithGaps(spec, true)
	if err != nil || !isPenalised(spec) || !isThin(countKnownIn(dense), shapeOf(dense)) {
		return dense, unstored, err
	}
	return sparseKnown(dense, func() bool { return true }), unstored, nil
}

func countKnownIn(data linalg.Matrix) (known int) {
	eachKnown(data, func(int, int, float64) { known++ })
	return known
}

// sparseKnown returns the known entries, zeros included, that are kept when asked in their order.
func sparseKnown(data linalg.Matrix, keep func() bool) *linalg.Sparse {
	s := &linalg.Sparse{}
	s.Rows, s.Cols = data.Dims()
	s.Starts = make([]int, s.Rows+1)
	eachKnown(data, func(i, j int, v float64) {
		if keep() {
			s.Columns, s.Values = append(s.Columns, int32(j)), append(s.Values, v)
			s.Starts[i+1]++
		}
	})
	for i := range s.Rows {
		s.Starts[i+1] += s.Starts[i]
	}
	return s
}

// thinFit is the iteration of a completion in factors.
type thinFit struct {
	*factored.Solver
	model *complete
}

func (m *complete) openThin(ctx context.Context, site blocks.Site, options *pb.Options) (formulation.Bracketing, error) {
	solver, err := factored.Open(ctx, site, m.units.into(m.given).Sparse(), m.lambda, options)
	if err != nil {
		return nil, err
	}
	m.thin = &thinFit{solver, m}
	return m.thin, nil
}

// Start prefers a saved state that fits to L, and that to the factors.
func (t *thinFit) Start(_ context.Context, warm *pb.WarmStart) error {
	if state := warm.GetState(); state != nil {
		if err := t.StartFrom(state); len(warm.GetBlocks()) == 0 || !errors.Is(err, fault.ErrInput) {
			return err
		}
	}
	point, err := t.model.Start(warm.GetBlocks(), warm.GetDuals())
	if err != nil {
		return err
	}
	f, err := imputation.FactorsIn(warm.GetBlocks())
	if l, ok := point.Blocks[lowRank]; ok {
		f, err = imputation.FactorsOf(l)
	}
	if err != nil || len(f.Values) == 0 {
		return err
	}
	if shape := (array.Shape{Rows: f.U.Rows, Cols: f.V.Rows}); shape != t.model.shape {
		return fault.Inputf("the factors make a %v matrix, but the data is %v", shape, t.model.shape)
	}
	t.StartAt(f.U, f.Values, f.V)
	return nil
}

// Finish implements formulation.Iteration.
func (t *thinFit) Finish(ctx context.Context, result *pb.Result) (err error) {
	m, summary := t.model, result.GetSummary()
	if result.State, err = t.State(ctx); err != nil {
		return err
	}
	answer, err := t.Answer(ctx, !m.trial)
	if err != nil {
		return err
	}
	summary.Method, summary.Objective, summary.LowerBound, summary.KktResidual = "factored", answer.Objective, &answer.Lower, answer.Stationarity
	setFigure(result, "rank", float64(len(answer.Values)))
	switch {
	case m.trial:
	case m.shape.Len() <= mostWholeEntries || m.spec.GetData().GetSparse() == nil:
		l, y := answer.Dense(), linalg.NewDense(m.shape.Rows, m.shape.Cols)
		eachKnown(m.units.into(m.given), func(i, j int, v float64) { y.Row(i)[j] = l.At(i, j) - v })
		m.setWhole(result, l, y)
	default:
		note(result, fmt.Sprintf("at %v, L comes only as its factors; padmm predict gives any of its entries", m.shape))
	}
	m.addFactors(result, answer.Factors)
	counted := census{known: [2][]float64{make([]float64, m.shape.Rows), make([]float64, m.shape.Cols)}, missing: int64(m.shape.Len())}
	eachKnown(m.given, func(i, j int, _ float64) {
		counted.known[0][i]++
		counted.known[1][j]++
		counted.missing--
	})
	m.describe(result, counted)
	return nil
}
