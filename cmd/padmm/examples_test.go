package main

import (
	"math"
	"path/filepath"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func solveExample(t *testing.T, name string) folder {
	t.Helper()
	path, err := filepath.Abs("../../examples/" + name)
	if err != nil {
		t.Fatal(err)
	}
	f := newFolder(t, nil)
	f.run(0, "solve --tol 1e-8 --out out", path)
	return f
}

// At a given price each plant runs where its marginal cost meets it, so the
// price that clears a period can be found by bisection.
func TestAllocationExampleClearsTheMarket(t *testing.T) {
	f := solveExample(t, "allocation.yaml")
	sun := []float64{0, 40, 260, 320, 90, 0}
	var hydro, gas, solar, multiplier []float64
	for k, demand := range []float64{220, 340, 480, 350, 640, 410} {
		var h, g float64
		low, high := 0.0, 1000.0
		for range 60 {
			price := (low + high) / 2
			h, g = min(max(price/0.1, 50), 300), min(max(price/0.25, 0), 400)
			if h+g+sun[k] < demand {
				low = price
			} else {
				high = price
			}
		}
		hydro, gas, solar, multiplier = append(hydro, h), append(gas, g), append(solar, demand-h-g), append(multiplier, -low)
	}
	for name, want := range map[string][]float64{"hydro": hydro, "gas": gas, "solar": solar, "dual/demand": multiplier} {
		wantNear(t, name, f.array("out/"+name+".npy").Data, 1e-3, want...)
	}
}

// wantSubgradient requires g to lie in the subdifferential of weight |x|.
func wantSubgradient(t *testing.T, g, weight, x float64) {
	t.Helper()
	if !(math.Abs(g) <= weight+1e-5) || x != 0 && math.Abs(g-math.Copysign(weight, x)) > 1e-5 {
		t.Errorf("%v is no subgradient of %v |x| at %v", g, weight, x)
	}
}

// P is optimal if inv(P) - S is a subgradient of the l1 term.
func TestCovarianceExampleFindsTheChain(t *testing.T) {
	p := solveExample(t, "covariance.yaml").array("out/links.npy")
	s := readArray(t, "../../examples/covariance.csv", "")
	var inverse mat.Dense
	if err := inverse.Inverse(mat.NewDense(5, 5, p.Data)); err != nil {
		t.Fatal(err)
	}
	for k, v := range p.Data {
		i, j, weight := k/5, k%5, 0.1
		if i == j {
			weight = 0
		}
		wantSubgradient(t, inverse.At(i, j)-s.At(i, j), weight, v)
		if neighbours := max(i-j, j-i) <= 1; neighbours != (math.Abs(v) > 0.1) {
			t.Errorf("the link between sensors %d and %d is %v", i, j, v)
		}
	}
}

// The level is optimal if the running sum of its residual is a subgradient at
// each jump, and ends at zero.
func TestDenoisingExampleIsOptimal(t *testing.T) {
	f := solveExample(t, "denoising.yaml")
	level, jumps := f.array("out/level.npy").Data, f.array("out/jumps.npy").Data
	sum := 0.0
	for k, reading := range readArray(t, "../../examples/signal.csv", "reading").Data {
		if sum += level[k] - reading; k < len(jumps) {
			wantSubgradient(t, sum, 1.5, jumps[k])
			wantNear(t, "a jump", jumps[k:k+1], 1e-6, level[k+1]-level[k])
		}
	}
	wantNear(t, "the residual's sum", []float64{sum}, 1e-5, 0)
	wantNear(t, "the three levels", []float64{level[10], level[30], level[50]}, 0.25, 1, 3, 2)
}
