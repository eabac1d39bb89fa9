package main

import (
	"encoding/csv"
	"encoding/json"
	"errors"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

func readText(t *testing.T, path string) string {
	t.Helper()
	contents, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(contents)
}

func TestMPSDialects(t *testing.T) {
	for _, c := range []struct {
		file, flags, warning string
		objective            float64
	}{
		{"pulp-maximize", "--maximize", "", 16},
		{"pulp-maximize", "--minimize", "", 0},
		{"unused-column", "", `line 15: column "z" is not in COLUMNS`, 2},
		{"quadratic-only-column", "", `column "x2" is not in COLUMNS`, 0.5},
		{"both-triangles", "", "QUADOBJ lists both triangles", 0.75},
		{"glpk-constant", "", "constant is taken as 100", 102},
		{"semi-integer", "--relax", "", 3},
	} {
		f := newFolder(t, map[string]string{"a.mps": readText(t, "testdata/programs/"+c.file+".mps")})
		stdout, stderr := f.run(0, "solve a.mps --tol 1e-8 --json --quiet "+c.flags)
		var s summary
		if err := json.Unmarshal([]byte(stdout), &s); err != nil || !strings.Contains(stderr, c.warning) || c.warning == "" && stderr != "" {
			t.Errorf("%s: %v, and on stderr %q", c.file, err, stderr)
		}
		wantNear(t, c.file, []float64{s.Objective}, 1e-6, c.objective)
	}
}

func TestSenseIsNeverGuessed(t *testing.T) {
	f := newFolder(t, map[string]string{"a.mps": readText(t, "testdata/programs/pulp-maximize.mps"), "p.yaml": "blocks: {name: x}"})
	for line, want := range map[string]string{
		"solve a.mps":                       "a.mps: line 1: only a comment says to maximise",
		"solve a.mps --maximize --minimize": "keep one",
		"solve p.yaml --maximize":           "--maximize applies to MPS, QPS and LP files",
	} {
		if _, stderr := f.run(2, line); !strings.Contains(stderr, want) {
			t.Errorf("%s printed %q", line, stderr)
		}
	}
}

// With 3 x + 2 y at most, x + y <= 6 binds at (4, 2), and one more unit of it buys a y.
func TestResultTellsItsSenseAndItsRows(t *testing.T) {
	f := newFolder(t, map[string]string{"a.mps": readText(t, "testdata/programs/pulp-maximize.mps")})
	for sense, want := range map[string][]float64{"minim": {0, 0, 0, 0}, "maxim": {6, 10, 2, 0}} {
		stdout, _ := f.run(0, "solve a.mps --tol 1e-8 --out out --"+sense+"ize")
		if !strings.Contains(stdout, "("+sense+"ised)") || !strings.Contains(f.text("out/result.json"), `"sense": "`+sense+`ize"`) {
			t.Errorf("printed %s, and wrote %s", stdout, f.text("out/result.json"))
		}
		activities, prices := f.column("out/rows.csv", 1), f.column("out/rows.csv", 2)
		wantNear(t, sense, []float64{activities["_C1"], activities["_C2"], prices["_C1"], prices["_C2"]}, 1e-6, want...)
	}
}

// At x = 4 and y = 1 the example's rows are slack, and 2 y - y^2 is at its peak.
func TestManualsLPFile(t *testing.T) {
	text := regexp.MustCompile("(?s)```lp\n(.*?)```").FindStringSubmatch(readText(t, "../../docs/lp-files.md"))[1]
	f := newFolder(t, map[string]string{"a.lp": text, "unnamed": text})
	for _, name := range []string{"a.lp", "unnamed"} {
		s := f.summary(0, "solve --tol 1e-8 --out out "+name)
		wantNear(t, name, append(f.array("out/x.npy").Data, s.Objective), 1e-6, 4, 1, 14)
	}
}

var modellers = []string{"pulp", "pyomo", "highspy", "ortools", "gurobipy"}

func TestFilesThatModellersWrote(t *testing.T) {
	for _, tool := range modellers {
		compareWithModeller(t, "testdata/written", tool, 0)
	}
}

// PADMM_MODELLERS names a Python that has the tools.
func TestRoundTripsThroughModellers(t *testing.T) {
	const count, notInstalled = 12, 77
	python := os.Getenv("PADMM_MODELLERS")
	if python == "" {
		t.Skip("run make test-modellers")
	}
	for _, tool := range modellers {
		t.Run(tool, func(t *testing.T) {
			dir := t.TempDir()
			output, err := exec.CommandContext(t.Context(), python, "testdata/modellers.py", tool, strconv.Itoa(count), dir).CombinedOutput()
			if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.ExitCode() == notInstalled {
				t.Skipf("%s is not installed", tool)
			} else if err != nil {
				t.Fatalf("%v\n%s", err, output)
			}
			for seed := range count {
				compareWithModeller(t, dir, tool, seed)
			}
		})
	}
}

// compareWithModeller solves both files of a program of testdata/modellers.py.
func compareWithModeller(t *testing.T, dir, tool string, seed int) {
	stem := tool + "-" + strconv.Itoa(seed)
	var want struct {
		Maximize       bool
		Objective      float64
		Values, Prices map[string]float64
	}
	if err := json.Unmarshal([]byte(readText(t, filepath.Join(dir, stem+".json"))), &want); err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{stem + ".mps", stem + ".lp"} {
		f := newFolder(t, map[string]string{name: readText(t, filepath.Join(dir, name))})
		line := "solve --tol 1e-9 --out out " + name
		if want.Maximize && name == "pulp-"+strconv.Itoa(seed)+".mps" {
			line += " --maximize"
		}
		near := func(what string, got, want float64) {
			if !(math.Abs(got-want) <= 1e-4*(1+math.Abs(want))) {
				t.Errorf("%s: %s is %v, want %v", name, what, got, want)
			}
		}
		near("the objective", f.summary(0, line).Objective, want.Objective)
		values := f.column("out/solution.csv", 1)
		for column, value := range want.Values {
			near(column, values[column], value)
		}
		// A writer may decorate a row's name, and split a row that has two limits.
		prices := f.column("out/rows.csv", 2)
		for row, price := range want.Prices {
			var sum float64
			for part, share := range prices {
				if strings.Contains(part, row) {
					sum += share
				}
			}
			near("the price of "+row, sum, price)
		}
	}
}

// column returns one of a table by the names in the first.
func (f folder) column(table string, k int) map[string]float64 {
	f.Helper()
	records, err := csv.NewReader(strings.NewReader(f.text(table))).ReadAll()
	if err != nil {
		f.Fatal(err)
	}
	values := map[string]float64{}
	for _, record := range records[1:] {
		if values[record[0]], err = strconv.ParseFloat(record[k], 64); err != nil {
			f.Fatal(err)
		}
	}
	return values
}
