package models

import (
	"context"
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

var completeModel = Model{
	Name:       "complete",
	Summary:    "matrix completion: fill in the missing entries from a matrix of low rank",
	Parameters: []string{"lambda", "cv", "seed", "standardize", "no_intercept", "shards", "worker_files", "row_labels", "column_labels"},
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
type complete struct {
	split
	// unstored is set if the missing entries are those that a sparse matrix
	// leaves out.
	unstored bool
	units    *featureUnits // nil if the data are as given
	given    linalg.Dense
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
	case folds == 0 && spec.Lambda == nil && (spec.GetStandardize() || spec.GetNoIntercept()):
		err = fault.Inputf("standardize and no_intercept need lambda or cv; without them the known entries are fitted exactly, as they are")
	case len(spec.GetWorkerFiles()) > 0 && (folds > 0 || changesUnits(spec)):
		err = fault.Inputf("worker_files are used as they are: with lambda, centre them yourself and set no_intercept; cv and standardize do not apply")
	}
	if err != nil {
		return 0, 0, err
	}
	blocks, entries, err := splitSize(spec)
	if rows, columns := len(spec.GetRowLabels()), len(spec.GetColumnLabels()); err == nil && rows+columns > 0 {
		if shape, _ := array.ShapeOf(spec.GetData()); columns != shape.Cols || rows > 0 && rows != shape.Rows {
			return 0, 0, fault.Inputf("there are %d row_labels and %d column_labels, but data is %v; name every column, and every row or none", rows, columns, shape)
		}
	}
	if spec.GetCv() > 0 { // the last fit of a fold, which starts the next
		entries *= 2
	}
	return blocks, entries, err
}

func changesUnits(spec *pb.Model) bool {
	return spec.Lambda != nil && (spec.GetStandardize() || !spec.GetNoIntercept())
}

func newComplete(spec *pb.Model) (_ formulation.Formulation, err error) {
	m, cost, data := &complete{}, loss{barred, barred}, linalg.Dense{}
	if spec.Lambda != nil {
		cost.noise = 1
	}
	if len(spec.GetWorkerFiles()) == 0 {
		if data, m.unstored, err = dataWithGaps(spec, true); err != nil {
			return nil, err
		}
	}
	if m.given = data; changesUnits(spec) {
		m.units = unitsOf(spec, data)
		data = m.units.into(data)
	}
	m.split = newSplit(spec, valueOr(spec.Lambda, 1), cost, data)
	return m, nil
}

// Start leaves the gaps alone: their step comes first, and follows from L.
func (m *complete) Start(blocks, duals []*pb.NamedArray) (formulation.Point, error) {
	p, err := given(blocks, shapes{lowRank: m.shape, filled: m.shape}, duals, shapes{fit: m.shape})
	delete(p.Blocks, filled)
	if m.units == nil || err != nil {
		return p, err
	}
	if l, ok := p.Blocks[lowRank]; ok {
		p.Blocks[lowRank] = m.units.into(l)
	}
	if y, ok := p.Duals[fit]; ok {
		p.Duals[fit] = m.units.each(y, func(v, _, scale float64) float64 { return v * scale })
	}
	return p, nil
}

func (m *complete) Finish(ctx context.Context, at formulation.Iterate, result *pb.Result) error {
	if _, err := m.finish(ctx, at, result); err != nil {
		return err
	}
	leftAt := [2]string{"0", "0"}
	if m.units != nil {
		l, y := m.shape.View(array.Floats(result.Blocks[0].Array.Data)), m.shape.View(array.Floats(result.Duals[0].Array.Data))
		result.Blocks[0] = named(lowRank, m.units.each(l, func(v, mean, scale float64) float64 { return mean + scale*v }))
		result.Duals[0] = named(fit, m.units.each(y, func(v, _, scale float64) float64 { return v / scale }))
		if !m.spec.GetNoIntercept() {
			leftAt[1-m.units.side] = "the features' means"
		}
	}
	if !m.loss.isExact() && m.given.Data != nil {
		table := withGapsFrom(m.given.Data, array.Floats(result.Blocks[0].Array.Data))
		result.Blocks = append(result.Blocks, named(filled, m.shape.View(table)))
	}
	result.RowNames, result.ColumnNames = m.spec.GetRowLabels(), m.spec.GetColumnLabels()
	counted, err := m.census(ctx, at)
	if err != nil {
		return err
	}
	if counted.missing == 0 && m.loss.isExact() {
		note(result, "no entry is missing, so L is the data")
	} else if counted.missing > 0 && (m.unstored || counted.unstored) {
		note(result, "the entries that the sparse data does not store were taken as missing")
	}
	counted.noteEmpty(result, leftAt)
	return nil
}

// featureUnits holds the mean and the scale of each feature's known entries.
type featureUnits struct {
	side          int // 0 if the features are rows, 1 if columns
	means, scales []float64
}

func unitsOf(spec *pb.Model, data linalg.Dense) *featureUnits {
	u, features := &featureUnits{side: 1}, data.Cols
	if spec.GetSamplesInColumns() {
		u.side, features = 0, data.Rows
	}
	u.means, u.scales = make([]float64, features), make([]float64, features)
	counts := make([]float64, features)
	eachKnown := func(visit func(f int, v float64)) {
		eachEntry(data, func(i, j int, v *float64) {
			if !math.IsNaN(*v) {
				visit([2]int{i, j}[u.side], *v)
			}
		})
	}
	// A running mean is exact for a constant feature.
	eachKnown(func(f int, v float64) {
		if counts[f]++; !spec.GetNoIntercept() {
			u.means[f] += (v - u.means[f]) / counts[f]
		}
	})
	if spec.GetStandardize() {
		eachKnown(func(f int, v float64) { u.scales[f] = math.Hypot(u.scales[f], v-u.means[f]) })
	}
	for f, length := range u.scales {
		if u.scales[f] = 1; length > 0 {
			u.scales[f] = length / math.Sqrt(counts[f])
		}
	}
	return u
}

// each returns a changed copy of m.
func (u *featureUnits) each(m linalg.Dense, change func(v, mean, scale float64) float64) linalg.Dense {
	out := copyOf(m)
	eachEntry(out, func(i, j int, v *float64) {
		f := [2]int{i, j}[u.side]
		*v = change(*v, u.means[f], u.scales[f])
	})
	return out
}

func (u *featureUnits) into(m linalg.Dense) linalg.Dense {
	return u.each(m, func(v, mean, scale float64) float64 { return (v - mean) / scale })
}
