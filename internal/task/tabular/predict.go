package tabular

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Prediction has a row for each sample. One that could not be predicted is NaN.
type Prediction struct {
	// Values are the predicted numbers, or positions in Classes.
	Values  []float64
	Classes []string
	// Probabilities has a column for each class.
	Probabilities linalg.Dense
	// Notes say what looks wrong.
	Notes []string

	logProbabilities linalg.Dense
}

// Label returns a prediction in the target's own words, or "" for none.
func (p *Prediction) Label(row int) string {
	switch v := p.Values[row]; {
	case math.IsNaN(v):
		return ""
	case p.Classes != nil:
		return p.Classes[int(v)]
	default:
		return spell(v)
	}
}

// Predict repeats the fit's preparation on the features that Match found. A row
// with a missing cell that the fit does not fill is an error, unless the fit or
// drop says to leave such rows out; they then get no prediction.
func (f *Fit) Predict(t Table, drop bool) (*Prediction, error) {
	if err := array.CheckFinite(f.W); err != nil || math.IsNaN(0*floats.Sum(f.Intercept)) {
		return nil, fault.Inputf("the fit's coefficients are not finite, so it cannot predict")
	}
	if n := columnCount(f.Schema, f.W.Rows); t.Width() != n {
		return nil, fault.Inputf("the data has %s, but the fit needs %d", Count(t.Width(), "column"), n)
	}
	p := &Prediction{Values: make([]float64, t.Rows()), Classes: f.Classes}
	x, whole, err := f.features(t, drop, p)
	if err != nil {
		return nil, err
	}
	linear := f.linear(x)
	if f.Classes == nil {
		p.Values = linear.Data
	} else {
		p.classify(linear)
	}
	_, skipped := tally(len(whole), func(i int) bool { return !whole[i] })
	for i := range whole {
		if !whole[i] {
			p.Values[i] = math.NaN()
			floats.AddConst(math.NaN(), p.Probabilities.Row(i))
		}
	}
	if skipped > 0 {
		p.Notes = append(p.Notes, fmt.Sprintf("missing: no prediction for %d of %s", skipped, Count(len(whole), "row")))
	}
	return p, nil
}

// features also says of each row whether it can be predicted; nil means that all can.
func (f *Fit) features(t Table, drop bool, p *Prediction) (x linalg.Matrix, whole []bool, err error) {
	described := f.Schema.GetColumns()
	if t.Matrix != nil && !slices.ContainsFunc(described, func(d *pb.Column) bool { return len(d.GetCategories()) > 0 }) {
		return t.Matrix, nil, nil
	}
	if t.Matrix != nil {
		t = Table{Columns: ColumnsOf(t.Dense())}
	}
	if described == nil {
		described = make([]*pb.Column, len(t.Columns))
	}
	columns, fills := slices.Clone(t.Columns), f.Schema.GetMissing() == MissingMean
	faults := &Faults{}
	var needed []Column
	for j, d := range described {
		isText := len(d.GetCategories()) > 0
		if isText {
			columns[j] = columns[j].AsText()
		}
		filled := isText && (fills || slices.Contains(d.GetCategories(), "")) || d != nil && d.Fill != nil
		if !filled {
			needed = append(needed, columns[j])
		}
		faults.check(columns[j], Allowed{Text: isText, Missing: filled || drop || f.Schema.GetMissing() != ""})
	}
	if faults.found != nil {
		if faults.missing {
			faults.Advice = []string{"--missing drop leaves such rows without a prediction, and a fit with --missing mean fills them"}
		}
		return nil, nil, faults
	}
	x, unknown := encode(described, columns)
	for j, rows := range unknown {
		if rows != nil {
			p.Notes = append(p.Notes, unknownNote(columns[j], rows))
		}
	}
	return x, wholeRows(t.Rows(), needed), nil
}

// linear returns x W + intercept.
func (f *Fit) linear(x linalg.Matrix) linalg.Dense {
	rows, _ := x.Dims()
	linear := linalg.NewDense(rows, f.W.Cols)
	x.MulLeft(linear, false, 1, f.W, 0)
	var lengths []float64
	if f.Schema.GetNormalize() {
		lengths = make([]float64, rows)
		matrix.Each(x, func(i, _ int, v float64) { lengths[i] = math.Hypot(lengths[i], v) })
	}
	for i := range rows {
		if lengths != nil && lengths[i] > 0 {
			floats.Scale(1/lengths[i], linear.Row(i))
		}
		floats.Add(linear.Row(i), f.Intercept)
	}
	return linear
}

// classify takes the softmax, in which the first of two classes has the score 0.
func (p *Prediction) classify(linear linalg.Dense) {
	p.Probabilities, p.logProbabilities = linalg.NewDense(linear.Rows, len(p.Classes)), linalg.NewDense(linear.Rows, len(p.Classes))
	for i := range linear.Rows {
		scores := p.logProbabilities.Row(i)
		copy(scores[len(scores)-linear.Cols:], linear.Row(i))
		best := floats.MaxIdx(scores)
		floats.AddConst(-scores[best], scores)
		floats.AddConst(-floats.LogSumExp(scores), scores)
		if p.Values[i] = float64(best); floats.HasNaN(scores) {
			p.Values[i] = math.NaN()
		}
		for k, score := range scores {
			p.Probabilities.Row(i)[k] = math.Exp(score)
		}
	}
}
