package models

import (
	"context"
	"math"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
	"github.com/padmm/padmm/internal/task/imputation"
	"github.com/padmm/padmm/internal/task/tabular"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

var completeModel = Model{
	Name:       tabular.Completion,
	Summary:    "matrix completion: fill in the missing entries from a matrix of low rank",
	Parameters: []string{"lambda", "cv", "seed", "standardize", "no_intercept", "shards", "worker_files", "row_labels", "column_labels", "schema"},
	missing:    true,
	size:       completeSize,
	build:      newComplete,
}

const (
	gaps = "gaps"
	// filled is the data with L in its gaps, where that is not L itself.
	filled = "filled"
)

// complete is
//
//	minimise |L|_*  subject to  L = data where that is known,
//
// or under a lambda, on centred data,
//
//	minimise lambda |L|_* + |L - data|^2 / 2  over the known entries.
//
// The second is solved in factors if the data are thin. All else is a split, which Open makes.
type complete struct {
	split
	lambda float64 // 0 for the first
	// given is sparse if it is thin, and otherwise has NaN for what is missing. It is nil for worker files.
	given linalg.Matrix
	// unstored is set if the missing entries are those that a sparse matrix
	// leaves out.
	unstored bool
	units    *featureUnits // nil if the data are as given
	// trial is set if the result serves only to be scored, and to start another.
	trial bool
	thin  *thinFit
}

func completeSize(spec *pb.Model) (int, int64, error) {
	var err error
	switch folds := spec.GetCv(); {
	case valueOr(spec.Lambda, 1) == 0:
		err = fault.Inputf("lambda is 0; leave it out to fit the known entries exactly")
	case folds != 0 && spec.Lambda != nil:
		err = fault.Inputf("cv chooses lambda; give one or the other")
	case folds < 0 || folds == 1 || folds > mostFolds:
		err = fault.Inputf("cv is %d; it must be from 2 to %d", folds, mostFolds)
	case !isPenalised(spec) && (spec.GetStandardize() || spec.GetNoIntercept()):
		err = fault.Inputf("standardize and no_intercept need lambda or cv; without them the known entries are fitted exactly, as they are")
	case len(spec.GetWorkerFiles()) > 0 && (folds > 0 || changesUnits(spec)):
		err = fault.Inputf("worker_files are used as they are: with lambda, centre them yourself and set no_intercept; cv and standardize do not apply")
	}
	if err != nil {
		return 0, 0, err
	}
	shape, _ := array.ShapeOf(spec.GetData())
	parts, entries, err := 2, 3*int64(min(shape.Len(), array.MaxEntries)), nil
	if !isStoredThin(spec) {
		parts, entries, err = splitSize(spec)
	}
	if rows, columns := len(spec.GetRowLabels()), len(spec.GetColumnLabels()); err == nil && rows+columns > 0 && (columns != shape.Cols || rows > 0 && rows != shape.Rows) {
		return 0, 0, fault.Inputf("there are %d row_labels and %d column_labels, but data is %v; name every column, and every row or none", rows, columns, shape)
	}
	if spec.GetCv() > 0 { // the last fit of a fold, which starts the next
		entries *= 2
	}
	return parts, entries, err
}

func isPenalised(spec *pb.Model) bool { return spec.Lambda != nil || spec.GetCv() != 0 }

func changesUnits(spec *pb.Model) bool {
	return isPenalised(spec) && (spec.GetStandardize() || !spec.GetNoIntercept())
}

func newComplete(spec *pb.Model) (formulation.Formulation, error) {
	var data linalg.Matrix
	var unstored bool
	var err error
	if len(spec.GetWorkerFiles()) == 0 {
		if data, unstored, err = knownEntries(spec); err != nil {
			return nil, err
		}
	}
	m := completing(spec, data, spec.GetLambda())
	if m.unstored = unstored; spec.GetCv() > 0 {
		return newValidation(m)
	}
	return m, nil
}

func completing(spec *pb.Model, data linalg.Matrix, lambda float64) *complete {
	m := &complete{split: split{spec: spec}, lambda: lambda, given: data}
	if data != nil {
		m.shape.Rows, m.shape.Cols = data.Dims()
	}
	if changesUnits(spec) {
		m.units = unitsOf(spec, data)
	}
	return m
}

// Open implements formulation.Opener.
func (m *complete) Open(ctx context.Context, site blocks.Site, options *pb.Options, plain bool) (formulation.Bracketing, error) {
	if known, ok := m.given.(*linalg.Sparse); ok {
		if !plain {
			return m.openThin(ctx, site, options)
		}
		if _, _, err := splitSize(m.spec); err != nil {
			return nil, err
		}
		m.given = unstoredAsNaN(known)
	}
	weight, cost, data := 1.0, loss{barred, barred}, linalg.Dense{}
	if m.lambda > 0 {
		weight, cost.noise = m.lambda, 1
	}
	if m.given != nil {
		data = m.units.into(m.given).Dense()
	}
	m.split = newSplit(m.spec, weight, cost, data)
	return m.split.Open(ctx, site, options, plain)
}

// Close implements formulation.Opener.
func (m *complete) Close() error {
	if m.thin != nil {
		return m.thin.Close()
	}
	return m.split.Close()
}

// Start leaves the gaps alone: their step comes first, and follows from L.
func (m *complete) Start(blocks, duals []*pb.NamedArray) (formulation.Point, error) {
	derived := slices.Concat(imputation.FactorBlocks, []string{filled, pathLambda, cvLoss})
	blocks = slices.DeleteFunc(slices.Clone(blocks), func(b *pb.NamedArray) bool { return slices.Contains(derived, b.GetName()) })
	p, err := given(blocks, shapes{lowRank: m.shape}, duals, shapes{fit: m.shape})
	if m.units == nil || err != nil {
		return p, err
	}
	if l, ok := p.Blocks[lowRank]; ok {
		p.Blocks[lowRank] = m.units.into(l).Dense()
	}
	if y, ok := p.Duals[fit]; ok {
		p.Duals[fit] = m.units.each(y, func(v, _, scale float64) float64 { return v * scale }).Dense()
	}
	return p, nil
}

func (m *complete) Finish(ctx context.Context, at formulation.Iterate, result *pb.Result) error {
	if _, err := m.finish(ctx, at, result); err != nil {
		return err
	}
	l := m.shape.View(array.Floats(result.Blocks[0].Array.Data))
	if m.setWhole(result, l, m.shape.View(array.Floats(result.Duals[0].Array.Data))); m.trial {
		return nil
	}
	if m.lambda > 0 && m.given != nil {
		// An iterate that is not finite has no factors, and the status says so.
		if factors, err := imputation.FactorsOf(l); err == nil {
			m.addFactors(result, factors)
		}
	}
	counted, err := m.census(ctx, at)
	if err == nil {
		m.describe(result, counted)
	}
	return err
}

// setWhole makes L and the multiplier, which are in the solver's units, the arrays of a result.
func (m *complete) setWhole(result *pb.Result, l, y linalg.Dense) {
	if m.units != nil {
		l = m.units.each(l, func(v, mean, scale float64) float64 { return mean + scale*v }).Dense()
		y = m.units.each(y, func(v, _, scale float64) float64 { return v / scale }).Dense()
	}
	result.Blocks, result.Duals = []*pb.NamedArray{named(lowRank, l)}, []*pb.NamedArray{named(fit, y)}
	if m.lambda > 0 && m.given != nil && !m.trial {
		table := copyOf(l)
		eachKnown(m.given, func(i, j int, v float64) { table.Row(i)[j] = v })
		result.Blocks = append(result.Blocks, named(filled, table))
	}
}

func (m *complete) addFactors(result *pb.Result, factors imputation.Factors) {
	units := m.units
	if units == nil {
		units = unitsOf(m.spec, m.given)
	}
	result.Blocks = append(append(result.Blocks, factors.Blocks()...),
		&pb.NamedArray{Name: imputation.Means, Array: array.FromVector(units.means)}, &pb.NamedArray{Name: imputation.Scales, Array: array.FromVector(units.scales)})
}

// describe adds what a prediction needs beside the arrays, and what the user should know of the data.
func (m *complete) describe(result *pb.Result, counted census) {
	result.RowNames, result.ColumnNames, result.Schema = m.spec.GetRowLabels(), m.spec.GetColumnLabels(), &pb.Schema{}
	proto.Merge(result.Schema, m.spec.GetSchema())
	result.Schema.Model, result.Schema.Normalize, result.Schema.SamplesInColumns = m.spec.GetName(), m.spec.GetNormalize(), m.spec.GetSamplesInColumns()
	if m.lambda > 0 {
		setFigure(result, "lambda", m.lambda)
	}
	listed := len(m.spec.GetSchema().GetColumns()) > 0
	if counted.missing == 0 && m.lambda == 0 {
		note(result, "no entry is missing, so L is the data")
	} else if counted.missing > 0 && (m.unstored || counted.unstored) && !listed {
		note(result, "the entries that the sparse data does not store were taken as missing")
	}
	leftAt := [2]string{"0", "0"}
	if m.units != nil && !m.spec.GetNoIntercept() {
		leftAt[1-m.units.side] = "the features' means"
	}
	counted.noteEmpty(result, leftAt)
}

// eachKnown visits the known entries, row by row.
func eachKnown(data linalg.Matrix, visit func(i, j int, v float64)) {
	eachEntry(data, func(i, j int, v *float64) {
		if !math.IsNaN(*v) {
			visit(i, j, *v)
		}
	})
}
