package main

import (
	"bytes"
	"compress/gzip"
	"math"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/padmm/padmm/internal/testkit"
)

// smallLP is: minimise -x - 2 y with x + y <= 4, y <= 3 and x, y >= 0.
const smallLP = `NAME small
ROWS
 N cost
 L room
COLUMNS
 x cost -1 room 1
 =y cost -2 room 1
RHS
 rhs room 4
BOUNDS
 UP bounds =y 3
ENDATA
`

func TestProgramByAnyName(t *testing.T) {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write([]byte(smallLP))
	_ = w.Close()
	files := map[string]string{"a.mps": smallLP, "B.QPS.GZ": packed.String(), "unnamed": smallLP}
	f := newFolder(t, files)
	for name := range files {
		s := f.summary(0, "solve --tol 1e-8 --out out "+name)
		wantNear(t, name, append(f.array("out/x.npy").Data, s.Objective), 1e-6, 1, 3, -7)
		if solution := f.text("out/solution.csv"); !strings.Contains(solution, "\n'=y,") {
			t.Errorf("solution.csv is %q", solution)
		}
	}
}

func TestInfeasibleProgramWritesItsCertificate(t *testing.T) {
	f := newFolder(t, map[string]string{"a.mps": strings.Replace(smallLP, "room 4", "room -4", 1)})
	if s := f.summary(3, "solve a.mps --out out"); s.Status != "infeasible" || !strings.Contains(f.text("out/result.json"), `"certificate/`) {
		t.Errorf("got %s", f.text("out/result.json"))
	}
}

// The first problem file of the manual, with its data in another folder.
func TestManualsProblemFile(t *testing.T) {
	manual, err := os.ReadFile("../../docs/problem-files.md")
	if err != nil {
		t.Fatal(err)
	}
	rng := testkit.Rand(1)
	const m, n = 40, 30
	d, x := testkit.Normal(rng, m*n), testkit.Normal(rng, m*n)
	f := newFolder(t, map[string]string{
		"p/problem.yaml": string(regexp.MustCompile("(?s)```yaml\n(.*?)```").FindSubmatch(manual)[1]),
		"p/A.npy":        npy(testkit.Normal(rng, 5*n), 5, n),
		"p/data.mat":     "\x00\x00\x00\x00\x05\x00\x00\x00\x1e\x00\x00\x00\x00\x00\x00\x00\x02\x00\x00\x00B\x00" + strings.Repeat("\x00\x00\x00\x00\x00\x00\xf0\x3f", 5*n),
		"p/D.npy":        npy(d, m, n),
		"p/X.npy":        npy(x, m, n),
	})
	const solve = "solve p/problem.yaml --tol 1e-6 --out out"
	f.run(0, solve)
	l, w := f.array("out/L.npy"), f.array("out/w.npy")
	for k := range x {
		fit := -l.Data[k]
		for j := range n {
			fit += d[k/n*n+j] * w.At(j, k%n)
		}
		if !(math.Abs(fit-x[k]) < 1e-4) {
			t.Fatalf("entry %d of D w - L is %v, want %v", k, fit, x[k])
		}
	}
	if y := f.array("out/dual/fit.npy"); y.Rows != m || y.Cols != n {
		t.Errorf("the multiplier is %dx%d", y.Rows, y.Cols)
	}
	if s := f.summary(0, solve+" --warm-start out"); s.Iterations > 3 {
		t.Errorf("a warm start took %d iterations", s.Iterations)
	}
}

// The shortest x with x1 + x2 = 2 is (1, 1), with the multiplier -1.
func TestWarmStartFromArraysMadeByHand(t *testing.T) {
	f := newFolder(t, map[string]string{
		"p.json": `{"blocks": [{"name": "x", "shape": [2], "smooth": {"least_squares": {}}}],
			"constraints": [{"name": "sum", "terms": [{"block": "x", "left": [[1, 1]]}], "rhs": 2}]}`,
		"start/x.npy":        npy([]float64{1, 1}, 2),
		"start/dual/sum.npy": npy([]float64{-1}, 1),
	})
	if s := f.summary(0, "solve p.json --tol 1e-10 --warm-start start"); s.Iterations > 3 || math.Abs(s.Objective-1) > 1e-9 {
		t.Errorf("got %+v", s)
	}
}
