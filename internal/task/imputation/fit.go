// Package imputation holds a fitted matrix completion, and predicts from it.
package imputation

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/tabular"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The blocks of a result. Whole is Means + Scales U diag(Values) V', with a mean and a
// scale for each feature. A result has the factors, or Whole, or both.
const (
	Whole  = "L"
	U      = "U"
	Values = "singular_values"
	V      = "V"
	Means  = "means"
	Scales = "scales"
)

// FactorBlocks are those that take the place of Whole.
var FactorBlocks = []string{U, Values, V, Means, Scales}

// Factors are a matrix of low rank, as U diag(Values) V'.
type Factors struct {
	U, V   linalg.Dense
	Values []float64
}

// FactorsOf returns the singular triplets of m, less those that are only rounding.
func FactorsOf(m linalg.Dense) (Factors, error) {
	const rounding = 1e-10
	u, values, vt, err := linalg.SVD(m)
	if err != nil {
		return Factors{}, err
	}
	rank := 0
	for rank < len(values) && values[rank] > rounding*values[0] {
		rank++
	}
	f := Factors{U: linalg.NewDense(u.Rows, rank), V: linalg.Dense{Rows: rank, Cols: vt.Cols, Data: vt.Data[:rank*vt.Cols]}.T(), Values: values[:rank]}
	for i := range u.Rows {
		copy(f.U.Row(i), u.Row(i))
	}
	return f, nil
}

// Dense returns the matrix.
func (f Factors) Dense() linalg.Dense {
	whole := linalg.NewDense(f.U.Rows, f.V.Rows)
	linalg.Gemm(false, true, 1, f.U, withColumnsTimes(f.V, f.Values), 0, whole)
	return whole
}

// Blocks returns the factors for a result, in which no array may be empty.
func (f Factors) Blocks() []*pb.NamedArray {
	if len(f.Values) == 0 {
		f = Factors{U: linalg.NewDense(f.U.Rows, 1), V: linalg.NewDense(f.V.Rows, 1), Values: []float64{0}}
	}
	return []*pb.NamedArray{{Name: U, Array: array.FromMatrix(f.U)}, {Name: Values, Array: array.FromVector(f.Values)}, {Name: V, Array: array.FromMatrix(f.V)}}
}

func withColumnsTimes(m linalg.Dense, factors []float64) linalg.Dense {
	out := linalg.NewDense(m.Rows, m.Cols)
	for i := range m.Rows {
		for c, v := range m.Row(i) {
			out.Row(i)[c] = v * factors[c]
		}
	}
	return out
}

// FactorsIn returns the factors among some blocks, with a U of no rows if there are none.
func FactorsIn(blocks []*pb.NamedArray) (f Factors, err error) {
	var found [3]linalg.Dense
	for k, name := range []string{U, Values, V} {
		if found[k], err = block(blocks, name); err != nil {
			return f, err
		}
	}
	f = Factors{U: found[0], Values: found[1].Data, V: found[2]}
	if f.U.Cols != len(f.Values) || f.V.Cols != len(f.Values) || slices.ContainsFunc(f.Values, func(v float64) bool { return v < 0 }) {
		return f, fault.Inputf("%s has %d columns and %s has %d, for %d %s, of which none may be negative", U, f.U.Cols, V, f.V.Cols, len(f.Values), Values)
	}
	return f, nil
}

// block returns an empty matrix if there is none of the name.
func block(blocks []*pb.NamedArray, name string) (linalg.Dense, error) {
	k := slices.IndexFunc(blocks, func(b *pb.NamedArray) bool { return b.GetName() == name })
	if k < 0 {
		return linalg.Dense{}, nil
	}
	m, err := array.Matrix(blocks[k].GetArray())
	if err != nil {
		return linalg.Dense{}, fmt.Errorf("block %s: %w", name, err)
	}
	return m.Dense(), nil
}

// Fit is a completed matrix.
type Fit struct {
	Factors
	Means, Scales []float64
	// Lambda is 0 if the known entries were fitted exactly.
	Lambda float64
	// Schema has two Columns and a Target if the data were triplets.
	Schema *pb.Schema
	// Names are those of the rows and of the columns. Either may be nil.
	Names [2][]string
}

// IsResult reports whether a result is that of a completion.
func IsResult(result *pb.Result) bool { return result.GetSchema().GetModel() == tabular.Completion }

// FitOf returns the fit in the result of a completion.
func FitOf(result *pb.Result) (_ *Fit, err error) {
	blocks := result.GetBlocks()
	f := &Fit{Lambda: result.GetSummary().GetFigures()["lambda"], Schema: result.GetSchema(), Names: [2][]string{result.GetRowNames(), result.GetColumnNames()}}
	if f.Factors, err = FactorsIn(blocks); err != nil {
		return nil, err
	}
	if f.U.Rows == 0 {
		whole, err := block(blocks, Whole)
		if err != nil || whole.Rows == 0 {
			return nil, cmp.Or(err, fault.Inputf("the result has neither %s nor its factors", Whole))
		}
		if f.Factors, err = FactorsOf(whole); err != nil {
			return nil, err
		}
		f.Means, f.Scales = make([]float64, f.features()), slices.Repeat([]float64{1}, f.features())
	} else {
		means, errMeans := block(blocks, Means)
		scales, errScales := block(blocks, Scales)
		if f.Means, f.Scales, err = means.Data, scales.Data, cmp.Or(errMeans, errScales); err != nil {
			return nil, err
		}
	}
	if len(f.Means) != f.features() || len(f.Scales) != f.features() || slices.Min(f.Scales) <= 0 {
		return nil, fault.Inputf("there are %d %s and %d %s, which must be positive, for %d features", len(f.Means), Means, len(f.Scales), Scales, f.features())
	}
	for side, names := range f.Names {
		if len(names) > 0 && len(names) != f.Size(side) {
			return nil, fault.Inputf("there are %d names for %s", len(names), tabular.Count(f.Size(side), sideNames[side]))
		}
	}
	return f, nil
}

var sideNames = [2]string{"row", "column"}

// Size returns the number of rows for the side 0, and of columns for 1.
func (f *Fit) Size(side int) int { return f.factor(side).Rows }

func (f *Fit) factor(side int) linalg.Dense { return [2]linalg.Dense{f.U, f.V}[side] }

// FeatureSide is 0 if the features are the rows, and otherwise 1.
func (f *Fit) FeatureSide() int {
	if f.Schema.GetSamplesInColumns() {
		return 0
	}
	return 1
}

func (f *Fit) features() int { return f.Size(f.FeatureSide()) }

// Title says what was fitted, as in "complete of 943x1682 in ratings.csv".
func (f *Fit) Title() string {
	title := fmt.Sprintf("%s of %dx%d", tabular.Completion, f.U.Rows, f.V.Rows)
	if source := f.Schema.GetSource(); source != "" {
		title += " in " + source
	}
	return title
}
