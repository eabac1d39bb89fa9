package linalg

import (
	"fmt"
	"iter"
	"math"
	"slices"
	"testing"

	"github.com/padmm/padmm/internal/testkit"
)

// inPanels cuts a matrix in three across its long side and calls do for each panel,
// in step. It returns what do returned, and the panels joined again.
func inPanels(solver *PanelSolver, a Dense, do func(*Panel, Dense) float64) (result float64, joined Dense) {
	wide := a.Rows < a.Cols
	turn := func(m Dense) Dense { return op(m, wide) }
	tall, count := turn(clone(a)), min(3, max(a.Rows, a.Cols))
	var question int
	var answer [][]float64
	var resumes []func() ([][]float64, bool)
	for k := range count {
		lo, hi := k*tall.Rows/count, (k+1)*tall.Rows/count
		rows := Dense{hi - lo, tall.Cols, tall.Data[lo*tall.Cols : hi*tall.Cols]}
		next, stop := iter.Pull(func(yield func([][]float64) bool) {
			own := turn(rows)
			result = do(&Panel{Wide: wide, First: k == 0, Ask: func(q int, terms ...[]float64) [][]float64 {
				question = q
				yield(terms)
				return answer
			}}, own)
			copy(rows.Data, turn(own).Data)
		})
		defer stop()
		resumes = append(resumes, next)
	}
	for {
		var sums [][]float64
		for _, next := range resumes {
			if terms, _ := next(); sums == nil {
				sums = terms
			} else {
				for k, v := range terms {
					Axpby(sums[k], 1, sums[k], 1, v)
				}
			}
		}
		if sums == nil {
			return result, turn(tall)
		}
		answer = solver.Answer(question, sums)
	}
}

func TestPanelsRecoverPlantedValues(t *testing.T) {
	rng := testkit.Rand(6)
	for _, shape := range svdShapes {
		bases := plant(rng, shape[0], shape[1])
		for name, value := range spectra {
			scale := []float64{1, 1e-70, 1e70}[rng.IntN(3)]
			p, what := bases.with(scale, value), fmt.Sprint(name, shape, scale)
			a, sum := p.shrunk(0)
			top := slices.Max(p.values)
			nuclear, _ := inPanels(new(PanelSolver), a, (*Panel).NuclearNorm)
			spectral, _ := inPanels(new(PanelSolver), a, (*Panel).SpectralNorm)
			wantClose(t, what+": norms", []float64{nuclear, spectral}, []float64{sum, top}, 5e-13*scale)

			solver := &PanelSolver{Accuracy: []float64{0, 1e-10, 1e-5}[rng.IntN(3)]}
			for _, threshold := range []float64{0, 1e-13, 1e-8, 1e-5, 1e-2, 0.5, 0.5, 0.9, 1, 1.5} { // a repeat tries the subspace
				threshold *= scale
				want, wantNorm := p.shrunk(threshold)
				norm, got := inPanels(solver, a, func(panel *Panel, m Dense) float64 { return panel.Shrink(m, m, threshold) })
				allowed := max(solver.Accuracy*min(threshold, top-threshold), 1e-13*top)
				if miss := math.Sqrt(DistSq(got.Data, want.Data)); !(miss <= allowed && math.Abs(norm-wantNorm) <= 10*allowed) {
					t.Errorf("%s, threshold %g, accuracy %g: error %g, allowed %g; norm %g, want %g", what, threshold, solver.Accuracy, miss, allowed, norm, wantNorm)
				}
			}
		}
	}
}

func TestNaNInOnePanelReachesAll(t *testing.T) {
	a := random(testkit.Rand(1), 9, 4)
	a.Data[0] = math.NaN()
	norm, got := inPanels(new(PanelSolver), a, func(panel *Panel, m Dense) float64 { return panel.Shrink(m, m, 1) })
	if !math.IsNaN(norm) || !math.IsNaN(got.Data[35]) {
		t.Errorf("norm %v, last entry %v", norm, got.Data[35])
	}
}

func TestOnlyAMatrixInTheLastSpanIsTakenByItsFactors(t *testing.T) {
	rng := testkit.Rand(2)
	for _, shape := range [][2]int{{40, 12}, {12, 40}} {
		a := NewDense(shape[0], shape[1])
		Gemm(false, false, 1, random(rng, shape[0], 2), random(rng, 2, shape[1]), 0, a)
		for change, width := range map[float64]int{0: 2, 1e-9: 0} {
			got, shrunk := inPanels(new(PanelSolver), a, func(panel *Panel, m Dense) float64 {
				panel.Shrink(m, m, 0.1)
				m.Data[0] += change
				defer func() {
					if panel.Basis.Rows != width {
						t.Errorf("%v changed by %g: the factors have width %d", shape, change, panel.Basis.Rows)
					}
				}()
				return panel.NuclearNorm(m)
			})
			want, _ := NuclearNorm(shrunk)
			wantClose(t, fmt.Sprint(shape, change), []float64{got}, []float64{want}, 1e-11)
		}
	}
}
