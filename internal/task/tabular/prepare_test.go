package tabular_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/tabular"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

var nan = math.NaN()

func numbers(name string, values ...float64) tabular.Column {
	return tabular.Column{Name: name, Numbers: values}
}

func text(name string, cells ...string) tabular.Column {
	return tabular.Column{Name: name, Text: cells}
}

func table(columns ...tabular.Column) tabular.Table { return tabular.Table{Columns: columns} }

func dense(t *testing.T, a *pb.Array) linalg.Dense {
	t.Helper()
	m, err := array.Matrix(a)
	if err != nil {
		t.Fatal(err)
	}
	return m.Dense()
}

func wantRefusal(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		part, absent := strings.CutPrefix(part, "!")
		if !errors.Is(err, fault.ErrInput) || strings.Contains(err.Error(), part) == absent {
			t.Errorf("got %v; want an input error, and %q absent: %v", err, part, absent)
		}
	}
}

func TestTreatmentsOfMissingCells(t *testing.T) {
	weights := numbers("count", 1, 2, 3, 4, 5)
	samples := tabular.Samples{
		Features: table(numbers("age", 10, nan, 20, 60, 99), text("town", "Rome", "Oslo", "", "Oslo", "Bern")),
		Target:   text("sick", "yes", "no", "no", "no", ""),
		Weights:  &weights,
	}
	for missing, want := range map[string]struct{ data, target, weights []float64 }{
		"mean": {[]float64{10, 0, 1, 0, 30, 1, 0, 0, 20, 0, 0, 1, 60, 1, 0, 0}, []float64{1, 0, 0, 0}, []float64{1, 2, 3, 4}},
		"drop": {[]float64{10, 0, 1, 60, 1, 0}, []float64{1, 0}, []float64{1, 4}},
	} {
		spec := &pb.Model{Name: "logistic"}
		samples.Missing = missing
		notes, err := tabular.Prepare(spec, samples)
		if err != nil {
			t.Fatal(err)
		}
		data, target, weights := dense(t, spec.Data).Data, dense(t, spec.Target).Data, dense(t, spec.Weights).Data
		if !slices.Equal(data, want.data) || !slices.Equal(target, want.target) || !slices.Equal(weights, want.weights) {
			t.Errorf("%s: got %v, %v and %v, want %v", missing, data, target, weights, want)
		}
		if said := fmt.Sprintf("left out %d of 5 rows", 5-len(target)); !strings.Contains(notes[0], said) || !slices.Equal(spec.Schema.Classes, []string{"no", "yes"}) {
			t.Errorf("%s: got %q and %v", missing, notes, spec.Schema)
		}
	}
}

func TestEveryFaultIsNamedAtOnce(t *testing.T) {
	flawed := text("rooms", "1", "2", "3+", "2")
	flawed.Flaw = `row 3, column rooms: "3+" is not a number`
	y, inf := numbers("y", 1, 2, 3, 4), math.Inf(1)
	prepare := func(target tabular.Column, missing string, columns ...tabular.Column) error {
		_, err := tabular.Prepare(&pb.Model{Name: "lasso"}, tabular.Samples{Features: table(columns...), Target: target, Missing: missing})
		return err
	}
	wantRefusal(t, prepare(y, "", flawed, numbers("a", 1, nan, nan, 2), numbers("b", 1, 2, 3, inf)),
		`"3+"`, "row 2, column a is empty or NaN, like 1 more cell", "row 4, column b is infinite", "--ignore rooms,b", "--categorical rooms", "--missing mean", "2 of 4 rows")

	// No advice leads to another refusal.
	wantRefusal(t, prepare(y, "", numbers("b", 1, 2, 3, inf)), "infinite", "!--missing", "!--ignore")
	wantRefusal(t, prepare(y, "", numbers("a", nan, nan, 1, 2), numbers("b", 1, 2, nan, nan)), "--missing mean", "!--missing drop")
	wantRefusal(t, prepare(y, "", y, numbers("a", nan, nan, nan, nan)), "--ignore a", "!--missing")
	wantRefusal(t, prepare(y, "mean", numbers("a", nan, nan, nan, nan)), "whole column")
	wantRefusal(t, prepare(text("y", "p", "q", "p", "r"), "", y), "holds text", "logistic predicts")
	wantRefusal(t, prepare(text("y", "p", "q", "r", "s"), "", y), "holds text", "!logistic")

	wantRefusal(t, prepare(numbers("y", 1, 2), "", y), "2 values")
	wantRefusal(t, prepare(y, "", y, numbers("short", 1)), "short has 1 cell")
	wantRefusal(t, prepare(y, "median", y), "use mean or drop")
}

func TestColumnsLikeIDsDrawAWarning(t *testing.T) {
	shuffled, spread, few := make([]float64, 12), make([]float64, 12), make([]float64, 12)
	for i := range shuffled {
		shuffled[i], spread[i], few[i] = float64(5*i%12+100), float64(i*i), float64(i%3)
	}
	for _, c := range []tabular.Column{numbers("n", shuffled...), numbers("user_id", spread...), numbers("PassengerId", spread...), numbers("mail", spread...).AsText()} {
		if warnings := tabular.IDWarnings([]tabular.Column{c}); len(warnings) != 1 || !strings.HasSuffix(warnings[0], "--ignore "+c.Name) {
			t.Errorf("%s: got %q", c.Name, warnings)
		}
	}
	if warnings := tabular.IDWarnings([]tabular.Column{numbers("paid", spread...), numbers("ACID", spread...), numbers("shop_id", few...), numbers("kind", few...).AsText()}); warnings != nil {
		t.Errorf("got %q", warnings)
	}
}

func TestCategoriesSpelledAlikeDrawAWarning(t *testing.T) {
	notes, err := tabular.Prepare(&pb.Model{Name: "logistic"}, tabular.Samples{Features: table(text("town", "Rome", "Rome.", "Oslo")), Target: text("y", "yes", "Yes", "no")})
	if err != nil || !strings.Contains(notes[0], `"Rome" and "Rome."`) || !strings.Contains(notes[1], `"Yes" and "yes"`) {
		t.Errorf("got %q, %v", notes, err)
	}
}

func TestSchemaMustFitTheData(t *testing.T) {
	for want, schema := range map[string]*pb.Schema{
		"make 3 features": {Columns: []*pb.Column{{Name: "a"}, {Name: "b", Categories: []string{"p", "q"}}}},
		"must be finite":  {Columns: []*pb.Column{{Name: "a"}, {Name: "b", Fill: &nan}}},
		"must rise":       {LeftOut: []int32{2, 2}},
		"at most 3":       {LeftOut: []int32{4}},
		"target_column":   {LeftOut: []int32{1}, TargetColumn: 2},
	} {
		wantRefusal(t, tabular.CheckSchema(schema, 2), want)
	}
}
