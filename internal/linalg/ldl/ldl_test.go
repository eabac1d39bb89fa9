package ldl

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/testkit"
)

func entry(i, j int, v float64) linalg.Entry {
	return linalg.Entry{Row: min(i, j), Col: max(i, j), Value: v}
}

// quasiDefinite returns the upper triangle of [H A'; A -G] with diagonal H and G.
func quasiDefinite(rng *rand.Rand, n, m int, density float64) *linalg.Sparse {
	var entries []linalg.Entry
	for j := range n {
		entries = append(entries, entry(j, j, 0.1+rng.Float64()))
	}
	for i := n; i < n+m; i++ {
		entries = append(entries, entry(i, i, -0.1-rng.Float64()))
		for j := range n {
			if rng.Float64() < density {
				entries = append(entries, entry(i, j, rng.NormFloat64()))
			}
		}
	}
	return linalg.NewSparse(n+m, n+m, entries)
}

func grid(side int) *linalg.Sparse {
	var entries []linalg.Entry
	for i := range side * side {
		entries = append(entries, entry(i, i, 4))
		if i%side > 0 {
			entries = append(entries, entry(i, i-1, -1))
		}
		if i >= side {
			entries = append(entries, entry(i, i-side, -1))
		}
	}
	return linalg.NewSparse(side*side, side*side, entries)
}

func analyze(tb testing.TB, upper *linalg.Sparse) *Symbolic {
	tb.Helper()
	s, err := Analyze(upper)
	if err != nil {
		tb.Fatal(err)
	}
	return s
}

func multiply(upper *linalg.Sparse, x []float64) []float64 {
	b := make([]float64, len(x))
	for i := range x {
		columns, values := upper.Row(i)
		for k, j := range columns {
			if b[i] += values[k] * x[j]; int(j) != i {
				b[j] += values[k] * x[i]
			}
		}
	}
	return b
}

// naiveFill eliminates on a dense pattern.
func naiveFill(upper *linalg.Sparse, order []int32) (fill int64) {
	n, a := upper.Rows, upper.Dense()
	linked := make([]bool, n*n)
	for p, i := range order {
		for q, j := range order {
			linked[p*n+q] = a.Row(int(min(i, j)))[max(i, j)] != 0
		}
	}
	for k := range n {
		for i := k + 1; i < n; i++ {
			if !linked[i*n+k] {
				continue
			}
			fill++
			for j := k + 1; j < i; j++ {
				linked[i*n+j] = linked[i*n+j] || linked[j*n+k]
			}
		}
	}
	return fill
}

func TestSolvesQuasiDefiniteSystemsWithThePredictedFill(t *testing.T) {
	for seed := range uint64(200) {
		rng := testkit.Rand(seed)
		size := 50
		if seed%20 == 0 { // several panels of full width
			size = 300
		}
		n, m := 1+rng.IntN(size), rng.IntN(size)
		upper := quasiDefinite(rng, n, m, math.Pow(rng.Float64(), 3))
		s := analyze(t, upper)
		if want := naiveFill(upper, s.order); s.Fill() < want || float64(s.Fill()-want) > padding*float64(want+int64(n+m)) {
			t.Fatalf("seed %d: fill %d, want %d", seed, s.Fill(), want)
		}
		f, err := s.Factor(upper.Values)
		if err != nil {
			t.Fatal(err)
		}
		linalg.Scale(upper.Values, 3, upper.Values)
		if err := f.Refactor(upper.Values); err != nil {
			t.Fatal(err)
		}
		want := testkit.Normal(rng, n+m)
		x := multiply(upper, want)
		f.Solve(x)
		if distance := math.Sqrt(linalg.DistSq(x, want)); !(distance < 1e-9) || f.Positive() != n {
			t.Fatalf("seed %d: error %g, %d positive pivots of %d", seed, distance, f.Positive(), n)
		}
	}
}

func TestOrderLeavesNoFillInATreeOrAnArrow(t *testing.T) {
	const n = 20000
	rng := testkit.Rand(1)
	for name, parent := range map[string]func(int) int{"tree": rng.IntN, "arrow": func(int) int { return 0 }} {
		entries := []linalg.Entry{entry(0, 0, 1)}
		for i := 1; i < n; i++ {
			entries = append(entries, entry(i, i, 1), entry(i, parent(i), 1))
		}
		if fill := analyze(t, linalg.NewSparse(n, n, entries)).Fill(); fill != n-1 {
			t.Errorf("%s: fill %d, want %d", name, fill, n-1)
		}
	}
}

func TestOrderBeatsTheBandOfAGrid(t *testing.T) {
	const side = 100
	if fill := analyze(t, grid(side)).Fill(); fill > side*side*side/4 {
		t.Errorf("fill %d; the band has %d", fill, side*side*side)
	}
}

func TestBadPivotsAreErrorsAndTheFactorRecovers(t *testing.T) {
	upper := linalg.NewSparse(2, 2, []linalg.Entry{entry(0, 0, 1), entry(0, 1, 1), entry(1, 1, -1)})
	f, err := analyze(t, upper).Factor(upper.Values)
	if err != nil {
		t.Fatal(err)
	}
	for _, values := range [][]float64{{1, 1, 1}, {0, 1, 0}, {1, math.NaN(), 1}, {math.Inf(1), 1, 1}} {
		if err := f.Refactor(values); !errors.Is(err, ErrPivot) {
			t.Errorf("%v: got %v", values, err)
		}
	}
	x := []float64{3, -1}
	if err := f.Refactor(upper.Values); err != nil {
		t.Fatal(err)
	}
	if f.Solve(x); !slices.Equal(x, []float64{1, 2}) {
		t.Errorf("x = %v", x)
	}
	if allocations := testing.AllocsPerRun(5, func() { f.Solve(x) }); allocations > 0 {
		t.Errorf("Solve allocates %v times", allocations)
	}
}

func TestAnalyzeRefusesWhatIsNotAnUpperTriangle(t *testing.T) {
	for _, s := range []*linalg.Sparse{linalg.NewSparse(2, 3, nil), linalg.NewSparse(2, 2, []linalg.Entry{{Row: 1, Col: 0, Value: 1}})} {
		if _, err := Analyze(s); err == nil {
			t.Errorf("accepted %+v", s)
		}
	}
}

func BenchmarkGrid(b *testing.B) { benchmark(b, grid(300)) }

func BenchmarkSmall(b *testing.B) { benchmark(b, quasiDefinite(testkit.Rand(1), 400, 300, 0.006)) }

func BenchmarkFilledIn(b *testing.B) { benchmark(b, quasiDefinite(testkit.Rand(1), 5000, 4000, 0.001)) }

func benchmark(b *testing.B, upper *linalg.Sparse) {
	f, err := analyze(b, upper).Factor(upper.Values)
	if err != nil {
		b.Fatal(err)
	}
	b.Run("analyze", func(b *testing.B) {
		for b.Loop() {
			b.ReportMetric(float64(analyze(b, upper).Fill()), "fill")
		}
	})
	b.Run("factor", func(b *testing.B) {
		for b.Loop() {
			b.ReportMetric(f.Work(), "work")
			if err := f.Refactor(upper.Values); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("solve", func(b *testing.B) {
		x := make([]float64, upper.Rows)
		for b.Loop() {
			copy(x, upper.Values)
			f.Solve(x)
		}
	})
}
