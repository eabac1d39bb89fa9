package tabular_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/task/tabular"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func newFit(t *testing.T, schema *pb.Schema, w []float64, intercept ...float64) *tabular.Fit {
	t.Helper()
	fit, err := tabular.NewFit(schema, linalg.Dense{Rows: len(w) / len(intercept), Cols: len(intercept), Data: w}, intercept)
	if err != nil {
		t.Fatal(err)
	}
	return fit
}

func predict(fit *tabular.Fit, data tabular.Table, drop bool) (*tabular.Prediction, tabular.Matched, error) {
	matched, err := fit.Match(data)
	if err != nil {
		return nil, matched, err
	}
	p, err := fit.Predict(matched.Features, drop)
	return p, matched, err
}

// The twin looks each cell's coefficient up by the name that the fit gives it.
func TestPredictionRepeatsThePreparation(t *testing.T) {
	rng := testkit.Rand(1)
	for trial := range 100 {
		rows := 5 + rng.IntN(40)
		var columns []tabular.Column
		for j := range 1 + rng.IntN(5) {
			c, levels := numbers(fmt.Sprint("c", j), testkit.Normal(rng, rows)...), rng.IntN(2)*(1+rng.IntN(30))
			for i := range c.Numbers {
				if levels > 0 {
					c.Numbers[i] = float64(rng.IntN(levels))
				}
				if i > 0 && rng.IntN(6) == 0 {
					c.Numbers[i] = nan
				}
			}
			if levels > 0 {
				c = c.AsText()
			}
			columns = append(columns, c)
		}
		spec := &pb.Model{Name: "lasso"}
		if _, err := tabular.Prepare(spec, tabular.Samples{Features: table(columns...), Target: numbers("y", make([]float64, rows)...), Missing: "mean"}); err != nil {
			t.Fatal(err)
		}
		x := dense(t, spec.Data)
		fit := newFit(t, tabular.Describe(spec), testkit.Normal(rng, x.Cols), 3)
		rng.Shuffle(len(columns), func(a, b int) { columns[a], columns[b] = columns[b], columns[a] })
		p, _, err := predict(fit, table(columns...), false)
		if err != nil {
			t.Fatal(err)
		}
		for i := range rows {
			want := 3.0
			for _, c := range columns {
				name, v := c.Name, 1.0
				switch {
				case c.IsText() && c.IsMissing(i):
					name += "=(missing)"
				case c.IsText():
					name += "=" + c.Text[i]
				case c.IsMissing(i):
					known := slices.DeleteFunc(slices.Clone(c.Numbers), math.IsNaN)
					v = floats.Sum(known) / float64(len(known))
				default:
					v = c.Numbers[i]
				}
				want += v * fit.W.Data[slices.Index(fit.Features, name)]
			}
			if fitted := 3 + floats.Dot(x.Row(i), fit.W.Data); !(math.Abs(p.Values[i]-want)+math.Abs(fitted-want) < 1e-12) {
				t.Fatalf("trial %d, row %d: predicted %v and fitted %v, want %v", trial, i, p.Values[i], fitted, want)
			}
		}
	}
}

func TestColumnsAreMatchedByName(t *testing.T) {
	fit := newFit(t, &pb.Schema{Model: "lasso", Target: "y", Columns: []*pb.Column{{Name: "a"}, {Name: "zip", Categories: []string{"01", "x"}}}}, []float64{2, 10, 20}, 1)
	p, m, err := predict(fit, table(text("note", "p", "q"), numbers("zip", 1, 7), numbers("Y", 0, 0), numbers("A", 3, 4)), false)
	if err != nil || !slices.Equal(p.Values, []float64{17, 9}) || m.Target == nil || !strings.Contains(p.Notes[0], `row 2, column zip: the fit has not seen the category "7"`) {
		t.Errorf("got %+v, %+v, %v", p, m, err)
	}
	gap := table(numbers("a", nan, 1), text("zip", "x", "x"))
	if p, _, err := predict(fit, gap, true); err != nil || p.Label(0) != "" || p.Label(1) != "23" {
		t.Errorf("got %+v, %v", p, err)
	}
	for want, data := range map[string]tabular.Table{
		"--missing drop":        gap,
		"lacks: a, zip; it has": table(numbers("b", 1)),
		"could both be":         table(numbers("a", 1), numbers("a", 2), text("zip", "x")),
		`"many" is not`:         table(text("a", "many"), text("zip", "x")),
		"is infinite":           table(numbers("a", math.Inf(1)), text("zip", "x")),
	} {
		_, _, err := predict(fit, data, false)
		wantRefusal(t, err, want)
	}
}

func TestColumnsWithoutNamesAreMatchedByPosition(t *testing.T) {
	fit := newFit(t, &pb.Schema{Model: "lasso", LeftOut: []int32{2, 4}, TargetColumn: 2}, []float64{1, 10, 100}, 0)
	if !slices.Equal(fit.Features, []string{"x1", "x3", "x5"}) {
		t.Errorf("the features are %q", fit.Features)
	}
	for _, row := range [][]float64{{1, 2, 3}, {1, 2, 9, 3}, {1, 7, 2, 9, 3}} {
		x := linalg.Dense{Rows: 1, Cols: len(row), Data: row}
		for _, data := range []tabular.Table{{Matrix: x}, {Matrix: x.Sparse()}, {Columns: tabular.ColumnsOf(x)}} {
			p, m, err := predict(fit, data, false)
			if err != nil || p.Values[0] != 321 || (m.Target != nil) != (len(row) == 5) || m.Target != nil && m.Target.Numbers[0] != 7 {
				t.Errorf("%v: got %+v, %+v, %v", row, p, m, err)
			}
		}
	}
	_, _, err := predict(fit, table(numbers("", 1)), false)
	wantRefusal(t, err, "1 column", "its 3 alone, or the 5")
}

func TestNormalizingIsRepeated(t *testing.T) {
	fit := newFit(t, &pb.Schema{Model: "lasso", Normalize: true}, []float64{5, 10}, 1)
	p, _, err := predict(fit, table(numbers("", 3e200, 0), numbers("", 4e200, 0)), false)
	if err != nil || !floats.EqualApprox(p.Values, []float64{12, 1}, 1e-12) {
		t.Errorf("got %+v, %v", p, err)
	}
}

func scoresOf(t *testing.T, fit *tabular.Fit, x []float64, target tabular.Column) (*tabular.Prediction, string) {
	t.Helper()
	p, err := fit.Predict(tabular.Table{Matrix: matrix.Column(x)}, false)
	if err != nil {
		t.Fatal(err)
	}
	scores, err := p.Score(target)
	if err != nil {
		t.Fatal(err)
	}
	return p, fmt.Sprintf("%d %.8v", scores.Rows, scores.Values)
}

func TestScores(t *testing.T) {
	wantScores := func(got string, rows int, want ...tabular.Score) {
		t.Helper()
		if want := fmt.Sprintf("%d %.8v", rows, want); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	score := func(name string, v float64) tabular.Score { return tabular.Score{Name: name, Value: v} }
	_, got := scoresOf(t, newFit(t, &pb.Schema{Model: "lasso"}, []float64{1}, 0), []float64{1, 2, 6, 9}, numbers("y", 0, 2, 4, nan))
	wantScores(got, 3, score("r2", 1-5.0/8), score("rmse", math.Sqrt(5.0/3)), score("mae", 1))

	// The chances of yes are 1/4, 3/4, 3/4 and 1. Of four pairs, one is a tie.
	l3 := math.Log(3)
	binary := newFit(t, &pb.Schema{Model: "logistic", Classes: []string{"no", "yes"}}, []float64{1}, 0)
	p, got := scoresOf(t, binary, []float64{-l3, l3, l3, 1e4}, text("y", "no", "no", "yes", "yes"))
	wantScores(got, 4, score("accuracy", 0.75), score("log_loss", -math.Log(0.75*0.25*0.75)/4), score("auc", 3.5/4))
	if p.Label(0) != "no" || !floats.EqualApprox(p.Probabilities.Data, []float64{0.75, 0.25, 0.25, 0.75, 0.25, 0.75, 0, 1}, 1e-12) {
		t.Errorf("got %+v", p)
	}
	_, got = scoresOf(t, binary, []float64{1, 1}, text("y", "yes", "maybe"))
	wantScores(got, 2, score("accuracy", 0.5))

	three := newFit(t, &pb.Schema{Model: "logistic", Classes: []string{"1", "2", "5"}}, []float64{0, 1, 2}, 0, 0, 0)
	_, got = scoresOf(t, three, []float64{l3, -l3}, numbers("y", 5, 2))
	wantScores(got, 2, score("accuracy", 0.5), score("log_loss", -math.Log(9.0/13*3/13)/2))
}

func TestFitOfAResult(t *testing.T) {
	result := &pb.Result{Schema: &pb.Schema{Model: "logistic"}}
	add := func(name string, values ...float64) {
		result.Blocks = append(result.Blocks, &pb.NamedArray{Name: name, Array: array.FromVector(values)})
	}
	add("w", 5, 0, -0.1)
	_, err := tabular.FitOf(result)
	wantRefusal(t, err, "no array intercept")
	add("intercept", 1)
	add("classes", -1, 1)
	add("deviations", 1, 1, 100)
	fit, err := tabular.FitOf(result)
	if err != nil || !slices.Equal(fit.Classes, []string{"-1", "1"}) || !slices.Equal(fit.InUse(), []int{2, 0}) {
		t.Fatalf("got %+v, %v", fit, err)
	}
	add("path_lambda", 2, 1)
	add("path_objective", 1)
	_, err = tabular.PathOf(result, fit)
	wantRefusal(t, err, "path_objective has 1 entries, not 2")
}
