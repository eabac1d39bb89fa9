package imputation

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/task/tabular"
)

// leastRidge, relative to the largest singular value, stands in for the lambda of an exact fit.
const leastRidge = 1e-10

// Filled is a table without gaps.
type Filled struct {
	// Table has a sample in each row, and the fit's features in their order.
	Table linalg.Dense
	Gaps  int
	Notes []string
}

// Fill completes samples, which are the rows of a table, from their own known cells. Each is
// a ridge regression on the features' factor, as the fitted samples are at the optimum. The
// columns go by name if both sides have names.
func (f *Fit) Fill(t tabular.Table) (*Filled, error) {
	filled, err := f.arrange(t)
	if err != nil {
		return nil, err
	}
	roots := make([]float64, len(f.Values))
	for c, v := range f.Values {
		roots[c] = math.Sqrt(v)
	}
	basis, lambda := withColumnsTimes(f.factor(f.FeatureSide()), roots), max(f.Lambda, leastRidge*matrix.MaxAbs(f.Values), math.SmallestNonzeroFloat32)
	table := filled.Table
	gaps := make([]int, table.Rows)
	const batch = 64
	linalg.Parallel((table.Rows+batch-1)/batch, linalg.WorkFunc(func(part int) {
		for i := part * batch; i < min((part+1)*batch, table.Rows); i++ {
			gaps[i] = f.fillSample(table.Row(i), basis, lambda)
		}
	}))
	empty := 0
	for _, n := range gaps {
		if filled.Gaps += n; n == table.Cols {
			empty++
		}
	}
	if empty > 0 {
		filled.Notes = append(filled.Notes, fmt.Sprintf("warning: sample %d (counting from 1) has no known cell%s, and is left at the features' means, or at 0 if the fit did not centre them",
			slices.Index(gaps, table.Cols)+1, tabular.LikeMore(empty-1)))
	}
	return filled, nil
}

// arrange returns a copy of the table with the fit's features, and NaN for what it lacks.
func (f *Fit) arrange(t tabular.Table) (*Filled, error) {
	columns, names, filled := t.Columns, f.Names[f.FeatureSide()], &Filled{}
	if t.Matrix != nil {
		columns = tabular.ColumnsOf(t.Dense())
	}
	named := slices.ContainsFunc(columns, func(c tabular.Column) bool { return c.Name != "" })
	if named && len(names) > 0 && !f.numbered(columns) {
		var lacking []string
		var err error
		if columns, lacking, err = tabular.MatchSome(names, columns); err != nil {
			return nil, err
		}
		if lacking != nil {
			filled.Notes = []string{fmt.Sprintf("warning: the table lacks %d of the fit's features, which count as missing: %s", len(lacking), tabular.SomeOf(lacking))}
		}
	} else if len(columns) != f.features() {
		return nil, fault.Inputf("the data has %s, but the fit has %d; --ignore takes columns out, and --triplets reads pairs of ids", tabular.Count(len(columns), "feature"), f.features())
	}
	if faults := tabular.Check(columns, tabular.Allowed{Missing: true}); faults != nil {
		return nil, faults
	}
	filled.Table = tabular.Table{Columns: columns}.Dense()
	return filled, nil
}

// numbered reports whether the fit's features, which then had no header, go by their
// columns' numbers, and a table has as many columns but none of those names.
func (f *Fit) numbered(columns []tabular.Column) bool {
	names := f.Names[f.FeatureSide()]
	for j, name := range names {
		if name != strconv.Itoa(j+1) {
			return false
		}
	}
	return len(columns) == len(names) && !slices.ContainsFunc(columns, func(c tabular.Column) bool { return slices.Contains(names, c.Name) })
}

// fillSample returns the number of gaps that it filled.
func (f *Fit) fillSample(sample []float64, basis linalg.Dense, lambda float64) (gaps int) {
	length := 0.0
	for _, v := range sample {
		if math.IsNaN(v) {
			gaps++
		} else {
			length = math.Hypot(length, v)
		}
	}
	if gaps == 0 {
		return 0
	}
	if !f.Schema.GetNormalize() || length == 0 {
		length = 1
	}
	a, b := linalg.Dense{Rows: len(sample) - gaps, Cols: basis.Cols}, []float64(nil)
	for j, v := range sample {
		if !math.IsNaN(v) {
			a.Data, b = append(a.Data, basis.Row(j)...), append(b, (v/length-f.Means[j])/f.Scales[j])
		}
	}
	w := ridge(a, b, lambda)
	for j, v := range sample {
		if math.IsNaN(v) {
			sample[j] = length * (f.Means[j] + f.Scales[j]*linalg.Dot(w, basis.Row(j)))
		}
	}
	return gaps
}

// ridge minimises |b - a w|^2 + lambda |w|^2 through the smaller Gram matrix.
func ridge(a linalg.Dense, b []float64, lambda float64) []float64 {
	w, n, wide := linalg.NewDense(a.Cols, 1), min(a.Rows, a.Cols), a.Rows < a.Cols
	if n == 0 {
		return w.Data
	}
	gram := linalg.NewDense(n, n)
	linalg.Gram(gram, a, wide)
	for i := range n {
		gram.Row(i)[i] += lambda
	}
	linalg.Cholesky(gram) // lambda is far above the rounding
	solve := func(x []float64) {
		lapack64.Potrs(blas64.Triangular{Uplo: blas.Upper, Diag: blas.NonUnit, N: n, Stride: n, Data: gram.Data}, blas64.General{Rows: n, Cols: 1, Stride: 1, Data: x})
	}
	if wide {
		solve(b)
	}
	if a.MulLeft(w, true, 1, matrix.Column(b), 0); !wide {
		solve(w.Data)
	}
	return w.Data
}
