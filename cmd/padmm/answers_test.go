package main

import (
	"encoding/json"
	"math"
	"path/filepath"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// answer solves a dirty input at the default flags, and returns its folder, objective and bound.
func answer(t *testing.T, command, input string) (f folder, objective float64, bound *float64) {
	t.Helper()
	path, err := filepath.Abs(filepath.Join("testdata", "answers", input))
	if err != nil {
		t.Fatal(err)
	}
	f = newFolder(t, nil)
	f.run(0, command+" --out out", path)
	var result struct {
		Objective  float64
		LowerBound *float64 `json:"lower_bound"`
	}
	if err := json.Unmarshal([]byte(f.text("out/result.json")), &result); err != nil {
		t.Fatal(err)
	}
	return f, result.Objective, result.LowerBound
}

func TestALowRankPartIsFoundUnderPlaceholdersAndOffsets(t *testing.T) {
	for input, model := range map[string]string{
		"fill-values/one-1e20.npy": "rpca", "fill-values/fill-999999.npy": "rpca", "offset/spikes.npy": "rpca", "offset/gaps.npy": "complete",
	} {
		f, objective, bound := answer(t, "fit "+model, input)
		truth := readArray(t, filepath.Join("testdata", "answers", filepath.Dir(input), "truth.npy"), "").Data
		off := floats.Distance(f.array("out/L.npy").Data, truth, 2) / math.Sqrt(float64(len(truth))) / stat.StdDev(truth, nil)
		if !(off <= 1e-3) || bound == nil || *bound < 0.999*objective {
			t.Errorf("%s: L is off by %g of the spread; the objective is %v and the bound %v", input, off, objective, bound)
		}
	}
}

func TestDirtyProblemFilesReachTheirOptima(t *testing.T) {
	for name, optimum := range map[string]float64{"map-coordinates": 29.3799585, "covariance": 26.987641} {
		f, objective, bound := answer(t, "solve", name+"/p.yaml")
		if math.Abs(objective/optimum-1) > 1e-3 || bound == nil || *bound > optimum+1e-6 || *bound < 0.999*optimum {
			t.Errorf("%s: the objective is %v and the bound %v, want %v", name, objective, bound, optimum)
		}
		if name == "covariance" {
			if nonzeros := floats.Count(func(v float64) bool { return v != 0 }, f.array("out/Z.npy").Data); nonzeros != 46 {
				t.Errorf("Z has %d nonzeros, want 46", nonzeros)
			}
		}
	}
	f, _, _ := answer(t, "solve", "quantile/p.yaml")
	wantNear(t, "w", f.array("out/w.npy").Data, 2e-3, 1.02897, 1.91626)
}
