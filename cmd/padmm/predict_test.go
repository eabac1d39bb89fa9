package main

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/padmm/padmm/internal/service/coordinator"
	"github.com/padmm/padmm/internal/service/coordinator/coordinatortest"
	"github.com/padmm/padmm/internal/testkit"
)

// columns returns a CSV file by the names in its header.
func (f folder) columns(name string) map[string][]string {
	f.Helper()
	rows, err := csv.NewReader(strings.NewReader(f.text(name))).ReadAll()
	if err != nil {
		f.Fatal(err)
	}
	columns := map[string][]string{}
	for _, row := range rows[1:] {
		for j, cell := range row {
			columns[rows[0][j]] = append(columns[rows[0][j]], cell)
		}
	}
	return columns
}

func (f folder) numbers(file, column string) (values []float64) {
	f.Helper()
	for _, cell := range f.columns(file)[column] {
		v, err := strconv.ParseFloat(cell, 64)
		if err != nil {
			f.Fatal(err)
		}
		values = append(values, v)
	}
	return values
}

func (f folder) scores(line string) (scores map[string]float64) {
	f.Helper()
	stdout, _ := f.run(0, line+" --json")
	if err := json.Unmarshal([]byte(stdout), &scores); err != nil {
		f.Fatalf("padmm %s printed %q: %v", line, stdout, err)
	}
	return scores
}

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in %q", part, text)
		}
	}
}

// The rent is 100 + 10 area, and 50 more in Oslo. The missing area is the mean.
func TestFromATableToPredictions(t *testing.T) {
	f := newFolder(t, map[string]string{
		"train.csv": "flat,area,town,rent\na,1,Oslo,160\nb,2,Rome,120\nc,,Rome,130\nd,4,Oslo,190\ne,5,Rome,150\nf,9,Rome,\n",
		"new.csv":   "town,flat,note,area\nRome,g,x,10\nOslo,h,x,\n",
		"one.csv":   "rent,town,area\n211,Oslo,6\n",
		"less.csv":  "town,size\nOslo,6\n",
	})
	const fit = "fit lasso train.csv --target rent --lambda 1e-7 --tol 1e-9 --out out"
	_, stderr := f.run(2, fit)
	wantText(t, stderr, "line 4, column 2 (area)", "line 7, column 4 (rent)", "--missing mean", "--missing drop")
	stdout, _ := f.run(0, fit+" --missing mean")
	wantText(t, stdout, "lasso of rent on 3 features of 5 samples in train.csv", "area", "town=")
	if names := f.columns("out/coefficients.csv")["name"]; !slices.Equal(names, []string{"area", "town=Oslo", "town=Rome", "(intercept)"}) {
		t.Errorf("the names are %q", names)
	}
	wantNear(t, "coefficients.csv", f.numbers("out/coefficients.csv", "coefficient"), 0, append(f.array("out/w.npy").Data, f.array("out/intercept.npy").Data...)...)

	f.run(0, "predict out new.csv --out p.csv")
	wantNear(t, "the predictions", f.numbers("p.csv", "prediction"), 1e-4, 200, 180)
	if flats := f.columns("p.csv")["flat"]; !slices.Equal(flats, []string{"g", "h"}) {
		t.Errorf("the rows are %q", flats)
	}
	wantNear(t, "rmse", []float64{f.scores("predict out/model.json one.csv")["rmse"]}, 1e-4, 1)
	for line, want := range map[string]string{
		"predict out less.csv":                "lacks: area; it has town, size",
		"predict out new.csv --out new.csv":   "would replace the input",
		"predict out new.csv --out no/p.csv":  "cannot write",
		"predict new.csv out":                 "not a model",
		"predict . new.csv":                   "has no model.json",
		"predict out one.csv --target town":   "lacks: town",
		"fit rpca train.csv --missing mean":   "--missing does not apply to rpca",
		"fit lasso train.csv --missing zeros": "mean, drop",
	} {
		_, stderr := f.run(2, line)
		wantText(t, stderr, want)
	}
}

func TestClassesKeepTheirWordsThroughTheService(t *testing.T) {
	rng, table := testkit.Rand(1), "id,size,soil,plant\n"
	plants := []string{"fern", "moss", "=oak\x1b[2J"}
	for i := range 60 {
		table += fmt.Sprintf("%d,%v,%s,%s\n", i, float64(10*(i%3))+rng.NormFloat64(), []string{"clay", "sand"}[rng.IntN(2)], plants[i%3])
	}
	f := newFolder(t, map[string]string{"plants.csv": table})
	const fit = "fit logistic plants.csv --target plant --standardize --cv 3 --path 8 --out "
	stdout, stderr := f.run(0, fit+"here")
	f.run(0, fit+"there --coordinator "+coordinatortest.Start(t, coordinator.Config{}, ""))
	for _, name := range []string{"/model.json", "/coefficients.csv", "/path.csv"} {
		if f.text("here"+name) != f.text("there"+name) {
			t.Errorf("%s differs through the service", name)
		}
	}
	predicted, log := f.run(0, "predict there plants.csv --out p.csv")
	if all := stdout + stderr + predicted + log; strings.Contains(all, "\x1b") || !strings.Contains(stdout, `=oak\u001b[2J`) {
		t.Errorf("the terminal got %q", all)
	}
	wantText(t, predicted, "accuracy        1\n")
	if got := f.columns("p.csv")["prediction"][:3]; !slices.Equal(got, []string{"fern", "moss", "'" + plants[2]}) || f.numbers("p.csv", "probability_moss")[1] < 0.5 {
		t.Errorf("got %s", f.text("p.csv"))
	}
	losses := f.numbers("here/path.csv", "cv_loss")
	best := slices.Index(losses, slices.Min(losses))
	wantNear(t, "the path at the best lambda", f.numbers("here/path.csv", "fern:size")[best:best+1], 1e-6, f.numbers("here/coefficients.csv", "fern")[0])
	page := f.text("here/report.html")
	var places []int
	for _, part := range []string{"<h1>logistic of plant", "Leading coefficients", "Effects along the path", "Held-out deviance", "The solver", "proven lower bound"} {
		places = append(places, strings.Index(page, part))
	}
	if places[0] < 0 || !slices.IsSorted(places) {
		t.Errorf("the report's parts are at %v", places)
	}
}

// Each fit obeys y = 2 a - 3 b + 1, and each new file holds a = 3, b = 0.
func TestPredictFromEveryLayout(t *testing.T) {
	f := newFolder(t, map[string]string{
		"bare.csv":   "p,3,1,0\nq,-2,0,1\nr,0,1,1\ns,2,2,1\n",
		"all.npy":    npy([]float64{1, 0, 3, 0, 1, -2, 1, 1, 0, 2, 1, 2}, 4, 3),
		"gaps.npy":   npy([]float64{1, 0, 3, 0, 1, -2, 1, 1, 0, 2, 1, 2, math.NaN(), 1, 9}, 5, 3),
		"svm":        "3 0:1\n-2 1:1\n0 0:1 1:1\n2 0:2 1:1\n",
		"genes.csv":  "gene,s1,s2,s3,s4\na,1,0,1,2\nb,0,1,1,1\n",
		"y.txt":      "3 -2 0 2\n",
		"pandas.csv": "0,1\n1.0,0.0\n0.0,1.0\n1.0,1.0\n2.0,1.0\n",
		"series.csv": "0\n3\n-2\n0\n2\n",

		"whole.csv": "t,7,3,0\n", "x.csv": "3,0\n", "indexed.csv": ",0,1\n0,3,0\n", "new.svm": "7 0:3 5:1\n", "short.svm": "7 0:3\n",
		"newgenes.csv": "gene,s5\nb,0\na,3\n", "numbered.csv": "1,0\n0,3\n",
	})
	for fit, files := range map[string][]string{
		"bare.csv --target 2":                         {"whole.csv", "x.csv"},
		"all.npy --target last":                       {"x.csv", "indexed.csv"},
		"gaps.npy --target last --missing drop":       {"x.csv"},
		"svm":                                         {"new.svm", "short.svm", "x.csv"},
		"genes.csv --samples cols --target y.txt":     {"newgenes.csv", "x.csv --samples rows"},
		"pandas.csv --header yes --target series.csv": {"numbered.csv", "indexed.csv"},
	} {
		f.run(0, "fit lasso --lambda 1e-7 --tol 1e-9 --out out "+fit)
		for _, file := range files {
			f.run(0, "predict out --out p.csv "+file)
			wantNear(t, fit+" on "+file, f.numbers("p.csv", "prediction"), 1e-4, 7)
		}
	}
}

func TestTruthValuesStayWords(t *testing.T) {
	f := newFolder(t, map[string]string{"t.csv": "x,ok\n1,False\n2,False\n,\n3,True\n4,True\n"})
	f.run(0, "fit logistic t.csv --target ok --out out")
	f.run(0, "predict out t.csv --missing drop --out p.csv")
	if got := f.columns("p.csv")["prediction"]; !slices.Equal(got, []string{"False", "False", "", "True", "True"}) {
		t.Errorf("got %q", got)
	}
}

func TestTablesOfEveryKindAreFitted(t *testing.T) {
	f := newFolder(t, nil)
	testdata, err := filepath.Abs("../../internal/files/dataio")
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		code             int
		file, line, want string
	}{
		{0, "testdata/tables/empty-row.csv", "fit complete", "(5x4"},
		{2, "testdata/tables/triplets.csv", "fit complete", "add --triplets"},
		{0, "testdata/tables/triplets.csv", "fit complete --triplets", "(4x3"},
		{0, "testdata/tables/hash-name.csv", "fit logistic --target ok", "12 samples"},
		{0, "testdata/tables/two-indexes.csv", "fit rpca -q --row-names no", "column 2 (index) looks like an id"},
		{0, "typedtest/testdata/frame-snappy.parquet", "fit lasso --target dose --ignore count --missing mean", "on 6 features of 5 samples"},
		{0, "typedtest/testdata/frame-openpyxl.xlsx", "fit lasso --target dose --ignore count --missing mean", "on 6 features of 5 samples"},
	} {
		stdout, stderr := f.run(c.code, c.line, filepath.Join(testdata, c.file))
		wantText(t, stdout+stderr, c.want)
	}
}

func TestCompleteIsNamedOnlyIfItTakesTheFile(t *testing.T) {
	files := map[string]string{
		"gap.csv": "1,2\n3,\n5,6\n", "inf.csv": "1,2\n3,inf\n5,\n", "word.csv": "a,b\n1,\n3,x\n5,6\n7,8\n",
		"gap.npy": npy([]float64{1, 2, math.NaN(), 4}, 2, 2), "inf.npy": npy([]float64{1, math.NaN(), math.Inf(1), 4}, 2, 2), "nan.npy": npy([]float64{math.NaN()}, 1, 1),
	}
	f := newFolder(t, files)
	for name := range files {
		code := 2
		if _, stderr := f.run(2, "fit lrr "+name); strings.Contains(stderr, "complete") {
			code = 0
		}
		f.run(code, "fit complete "+name)
	}
}
