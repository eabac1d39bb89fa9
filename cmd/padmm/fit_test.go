package main

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/padmm/padmm/internal/testkit"
)

func TestBadInputExitsWithTwoAndNamesTheCause(t *testing.T) {
	f := newFolder(t, map[string]string{
		"ok.csv":       "a,b,kind\n1,2,u\n3,5,v\n4,4,u\n",
		"hole.csv":     "a,b\n1,2\n3,\n",
		"zero.csv":     "1,2\n0,0\n3,4\n",
		"nan.npy":      npy([]float64{1, 2, math.NaN(), 4}, 2, 2),
		"cut.npy":      npy([]float64{1, 2, 3}, 2, 2),
		"svm":          "1 1:1\n-1 2:1\n",
		"typo.yaml":    "blocks: [{name: x, shape: 2, prox: {l11: {}}}]",
		"orphan.yaml":  "blocks: [{name: x, shape: 2}]\nconstraints: [{name: c, terms: [{block: z}]}]",
		"replace.yaml": "blocks: [{name: b, shape: 2, smooth: {least_squares: {b: {file: b.npy}}}}]",
		"b.npy":        npy([]float64{1, 2}, 2),
		"bad.MPS":      "NAME x\nROWS\n N cost\nCOLUMNS\n x nowhere 1\nENDATA\n",
	})
	for line, want := range map[string]string{
		"fitt":                        "fit",
		"fit rpca":                    "DATA is missing",
		"fit rpca a b":                `unexpected argument "b"`,
		"fit pca zero.csv":            "rpca",
		"fit rpca gone.npy":           "gone.npy: ",
		"fit rpca cut.npy":            "cut.npy: the file is cut off",
		"fit rpca svm --var Z":        `no variable "Z"; the file has X (2x2), y (2x1)`,
		"fit lrr nan.npy":             "nan.npy: the entry in row 2, column 1",
		"fit lrr hole.csv":            "hole.csv: line 3, column 2 (b) is empty",
		"fit rpca bad.MPS":            "use padmm solve",
		"solve ok.csv":                "padmm fit",
		"fit rpca b.npy --features 2": "LIBSVM",
		"fit lasso ok.csv":            "needs --target",
		"fit lrr zero.csv --mu 0":     "--mu does not apply to lrr",
		"fit rpca zero.csv --lamda":   "did you mean --lambda?",
		"solve typo.yaml":             "typo.yaml: line 1: blocks[0].prox",
		"solve orphan.yaml":           `"z"`,
		"solve bad.MPS":               "bad.MPS: line 5",
		"solve typo.yaml --relax":     "--relax applies to MPS",
		"solve replace.yaml -o .":     "would replace the input b.npy",

		"fit lrr zero.csv --normalize":                 "row 2 (counting from 1) has length zero",
		"fit rpca zero.csv --max-iter 0":               "--max-iter",
		"fit rpca zero.csv --tol NaN":                  "--tol",
		"fit rpca zero.csv --lambda -1":                "--lambda",
		"fit rpca zero.csv --time-limit 0s":            "--time-limit",
		"fit rpca zero.csv --method newton":            "ebb",
		"fit rpca zero.csv --out ok.csv":               "not a folder",
		"fit rpca zero.csv --warm-start gone":          "no folder gone",
		"fit lasso ok.csv --lambda 1 --target kind":    "holds text",
		"fit lasso ok.csv --lambda 1 --target price":   "a, b, kind",
		"fit lasso svm --lambda 1 --target zero.csv":   "is a matrix",
		"fit lasso svm --worker-files a --features 2":  "not both",
		"fit lasso zero.csv --target 1 --samples cols": "a column is a sample",
	} {
		if stdout, stderr := f.run(2, line); stdout != "" || !strings.Contains(stderr, want) {
			t.Errorf("padmm %s printed %q and %q, want only an error with %q", line, stdout, stderr, want)
		}
	}
}

func TestOutputGoesWhereItShould(t *testing.T) {
	f := newFolder(t, nil)
	const fit = "fit rpca randn:8x6 "
	stdout, stderr := f.run(0, fit+"--json --out out")
	if stdout != f.text("out/result.json") || !strings.Contains(stderr, "iter 1 ") {
		t.Errorf("stdout is %q and stderr %q", stdout, stderr)
	}
	for _, key := range []string{"status", "iterations", "objective", "primal_residual", "dual_residual", "kkt_residual", "seconds"} {
		if !strings.Contains(stdout, `"`+key+`": `) {
			t.Errorf("result.json lacks %s", key)
		}
	}
	if l := f.array("out/L.npy"); l.Rows != 8 || l.Cols != 6 || !strings.Contains(f.text("out/report.html"), "<svg") || !strings.HasPrefix(f.text("out/history.csv"), "iteration,") {
		t.Error("the folder is not whole")
	}
	if stdout, stderr := f.run(0, fit+"--quiet"); stdout+stderr != "" {
		t.Errorf("--quiet printed %q and %q", stdout, stderr)
	}
	if stdout, _ := f.run(3, fit+"--max-iter 2 --out short"); !strings.Contains(stdout, "iteration_limit") || len(f.array("short/S.npy").Data) != 48 {
		t.Errorf("the summary is %q", stdout)
	}
	if s := f.summary(3, "fit dglrr randn:60x60 --tol 1e-15 --time-limit 20ms"); s.Status != "time_limit" {
		t.Errorf("got %+v", s)
	}
	if stdout, _ := f.run(0, "--version"); !strings.HasPrefix(stdout, "padmm version ") {
		t.Errorf("--version printed %q", stdout)
	}
}

// The data obeys y = 2 a - 3 b + 1 exactly.
func TestTargetFromEverySource(t *testing.T) {
	f := newFolder(t, map[string]string{
		"named.csv": "who,a,y,b\np,1,3,0\nq,0,-2,1\nr,1,0,1\ns,2,2,1\n",
		"notes.csv": "year,a,b,note,y\n7,1,0,ok,3\n9,0,1,ok,-2\n8,1,1,ok,0\n5,2,1,,2\n",
		"all.npy":   npy([]float64{1, 0, 3, 0, 1, -2, 1, 1, 0, 2, 1, 2}, 4, 3),
		"x.csv":     "1,0\n0,1\n1,1\n2,1\n",
		"xt.csv":    "1,0,1,2\n0,1,1,1\n",
		"y.txt":     "3 -2 0 2\n",
		"svm":       "3 1:1\n-2 2:1\n0 1:1 2:1\n2 1:2 2:1\n",
	})
	for _, data := range []string{
		"named.csv", "named.csv --target y", "named.csv --target 3", "all.npy --target last", "svm",
		"notes.csv --ignore note,1", "x.csv --target y.txt", "x.csv --target named.csv:y", "xt.csv --samples cols --target svm:y",
	} {
		f.run(0, "fit lasso --lambda 1e-7 --tol 1e-8 --out out "+data)
		wantNear(t, data, append(f.array("out/w.npy").Data, f.array("out/intercept.npy").Data...), 1e-4, 2, -3, 1)
	}
}

func TestLabelsMayBeAColumnOfText(t *testing.T) {
	table := "a,b,c,plant\n"
	for k := 1.0; k <= 4; k++ {
		table += fmt.Sprintf("%v,%v,0,fern\n0,%v,%v,moss\n", k, k/10, k/10, k)
	}
	f := newFolder(t, map[string]string{"plants.csv": table})
	s := f.summary(0, "fit lrr plants.csv --lambda 10 --normalize --clusters 2 --labels plant --out out")
	if labels := f.array("out/labels.csv"); s.Accuracy != 1 || labels.Rows != 8 {
		t.Errorf("got %+v and the labels %v", s, labels)
	}
}

func TestCompleteFillsAnEmptyCell(t *testing.T) {
	f := newFolder(t, map[string]string{"t.csv": ";2;3\n2;4;6\n3;6;9,0\n"})
	f.run(0, "fit complete t.csv --tol 1e-8 --out out")
	wantNear(t, "L", f.array("out/L.npy").Data, 1e-4, 1, 2, 3, 2, 4, 6, 3, 6, 9)
}

// The optimum is CVXOPT's, for the model as a semidefinite program.
func TestFitReachesAKnownOptimum(t *testing.T) {
	s := newFolder(t, nil).summary(0, "fit dglrr --lambda 1 --mu 1 --gamma 2 --tol 1e-8", testkit.Data(t, "cases/randn12x10.npy"))
	wantNear(t, "the objective", []float64{s.Objective}, 27e-6, 27.27123888)
}

func TestWarmStartAtASolutionStopsAtOnce(t *testing.T) {
	f := newFolder(t, map[string]string{"small.lp.mps": smallLP})
	for _, line := range []string{"fit dglrr randn:12x10", "fit rpca randn:12x10", "fit lasso randn:30x8 --target last --lambda 1 --shards 3", "solve small.lp.mps"} {
		cold := f.summary(0, line+" --tol 1e-6 --out out")
		warm := f.summary(0, line+" --tol 1e-6 --warm-start out --out out")
		if warm.Iterations > 3 || math.Abs(warm.Objective/cold.Objective-1) > 1e-5 {
			t.Errorf("%s: %+v after %+v", line, warm, cold)
		}
	}
}

func TestCompleteWritesTheTableWithItsOwnNames(t *testing.T) {
	f := newFolder(t, map[string]string{
		"table.csv":   "site,a,b,c\nnorth,4,8,12\neast,2,,6\nwest,3,6,9\n",
		"ratings.csv": "user,film,stars\nnorth,a,4\nnorth,b,8\nnorth,c,12\neast,c,6\neast,a,2\nwest,a,3\nwest,b,6\nwest,c,9\n",
	})
	for _, line := range []string{"table.csv", "table.csv --lambda 0.001", "ratings.csv --triplets", "ratings.csv --triplets --lambda 0.001 --no-intercept"} {
		f.run(0, "fit complete --tol 1e-7 --out out "+line)
		lines := strings.Split(f.text("out/filled.csv"), "\n")
		slices.Sort(lines)
		east := strings.Split(lines[2], ",")
		gap, _ := strconv.ParseFloat(east[2], 64)
		if got := strings.Join(slices.Concat(lines[1:2], east[:2], east[3:], lines[3:]), " "); got != ",a,b,c east 2 6 north,4,8,12 west,3,6,9" {
			t.Errorf("%s: wrote %q", line, lines)
		}
		if !strings.HasSuffix(line, "0.001") && math.Abs(gap-4) > 0.01 {
			t.Errorf("%s: the gap in a table of rank one is filled with %v, want 4", line, gap)
		}
		f.run(0, "fit complete --warm-start out "+line)
	}
}
