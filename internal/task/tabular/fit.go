package tabular

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// InterceptName stands for the intercept among the names of features.
const InterceptName = "(intercept)"

// Fit is a fitted regression.
type Fit struct {
	Schema *pb.Schema
	// Features name the rows of W.
	Features []string
	// Classes is nil for a model that predicts a number.
	Classes []string
	// W and Intercept have an entry for each of three or more classes, and
	// otherwise one, which of two classes speaks for the second.
	W         linalg.Dense
	Intercept []float64

	deviations []float64 // of the features, if known
}

// NewFit checks that the parts of a fit belong together. The schema names the
// classes.
func NewFit(schema *pb.Schema, w linalg.Dense, intercept []float64) (*Fit, error) {
	if !Predicts(schema.GetModel()) {
		return nil, fault.Inputf("the model is %q, but only %s and %s predict", schema.GetModel(), regressor, classifier)
	}
	if err := CheckSchema(schema, w.Rows); err != nil {
		return nil, err
	}
	f := &Fit{Schema: schema, Features: FeatureNames(schema, w.Rows), W: w, Intercept: intercept}
	outputs := 1
	if schema.GetModel() == classifier {
		if f.Classes = schema.GetClasses(); len(f.Classes) != 2 {
			outputs = max(len(f.Classes), 3)
		}
	}
	if w.Cols != outputs || len(intercept) != outputs || schema.GetModel() == classifier && len(f.Classes) < 2 {
		return nil, fault.Inputf("%s of weights and %s do not suit %s with %d named classes",
			Count(w.Cols, "column"), Count(len(intercept), "intercept"), schema.GetModel(), len(f.Classes))
	}
	return f, nil
}

// FitOf returns the fit in the result of a regression, or nil for another result.
func FitOf(result *pb.Result) (*Fit, error) {
	if result.GetSchema() == nil || result.GetSchema().GetModel() == Completion {
		return nil, nil
	}
	b := blocks{result: result}
	w, intercept := b.matrix("w"), b.matrix("intercept").Data
	deviations, values := b.optional("deviations").Data, b.optional("classes").Data
	if b.err != nil {
		return nil, b.err
	}
	schema := result.GetSchema()
	// Where names and values differ in number, the values are the ones fitted.
	if schema.GetModel() == classifier && values != nil && len(schema.GetClasses()) != len(values) {
		schema = withClasses(schema, values)
	}
	f, err := NewFit(schema, w, intercept)
	if err == nil && len(deviations) == w.Rows {
		f.deviations = deviations
	}
	return f, err
}

// Outputs names the columns of W.
func (f *Fit) Outputs() []string {
	if f.W.Cols > 1 {
		return f.Classes
	}
	return []string{"coefficient"}
}

// Effect returns how far one standard deviation of a feature moves the linear
// predictor, for the class that it moves most. If the deviations are not known,
// it is that of one unit.
func (f *Fit) Effect(feature int) float64 {
	effect := slices.MaxFunc(f.W.Row(feature), func(a, b float64) int { return cmp.Compare(math.Abs(a), math.Abs(b)) })
	return effect * f.Deviation(feature)
}

// KnowsDeviations reports whether the features' standard deviations came with the fit.
func (f *Fit) KnowsDeviations() bool { return f.deviations != nil }

// Deviation returns a feature's standard deviation, or 1 if that is not known.
func (f *Fit) Deviation(feature int) float64 {
	if f.deviations == nil {
		return 1
	}
	return f.deviations[feature]
}

// InUse returns the features whose coefficient is not zero, those with the
// largest Effect first.
func (f *Fit) InUse() []int {
	var used []int
	for j := range f.W.Rows {
		if matrix.MaxAbs(f.W.Row(j)) != 0 {
			used = append(used, j)
		}
	}
	slices.SortStableFunc(used, func(a, b int) int { return cmp.Compare(math.Abs(f.Effect(b)), math.Abs(f.Effect(a))) })
	return used
}

// Title says what was fitted to what, as in "lasso of price on 13 features of 506
// samples in houses.csv".
func (f *Fit) Title() string {
	s := f.Schema
	title := s.GetModel()
	if s.GetTarget() != "" {
		title += " of " + s.GetTarget()
	}
	title += " on " + Count(f.W.Rows, "feature")
	if s.GetSamples() > 0 {
		title += " of " + Count(int(s.GetSamples()), "sample")
	}
	if s.GetSource() != "" {
		title += " in " + s.GetSource()
	}
	return title
}

// blocks reads the arrays of a result, and keeps the first error.
type blocks struct {
	result *pb.Result
	err    error
}

func (b *blocks) optional(name string) linalg.Dense {
	for _, block := range b.result.GetBlocks() {
		if block.GetName() != name {
			continue
		}
		m, err := array.Raw(block.GetArray())
		if err == nil {
			return m.Dense()
		}
		b.err = cmp.Or(b.err, fmt.Errorf("the result's %s: %w", name, err))
	}
	return linalg.Dense{}
}

func (b *blocks) matrix(name string) linalg.Dense {
	m := b.optional(name)
	if m.Data == nil && b.err == nil {
		b.err = fault.Inputf("the result has no array %s", name)
	}
	return m
}

// sized returns an array that must have so many entries.
func (b *blocks) sized(name string, entries int) []float64 {
	data := b.matrix(name).Data
	if len(data) != entries && b.err == nil {
		b.err = fault.Inputf("the result's %s has %d entries, not %d", name, len(data), entries)
	}
	return data
}
