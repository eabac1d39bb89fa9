package clustering

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/testkit"
)

// bruteMatching tries every way to give the rows from i on a column each, or none.
func bruteMatching(gains linalg.Dense, i int, taken uint) float64 {
	if i == gains.Rows {
		return 0
	}
	best := bruteMatching(gains, i+1, taken)
	for j, gain := range gains.Row(i) {
		if taken>>j&1 == 0 {
			best = max(best, gain+bruteMatching(gains, i+1, taken|1<<j))
		}
	}
	return best
}

func TestMatchingAgreesWithBruteForce(t *testing.T) {
	rng := testkit.Rand(1)
	for range 300 {
		gains, levels := linalg.NewDense(1+rng.IntN(6), 1+rng.IntN(6)), 2+rng.IntN(20)
		for i := range gains.Data {
			gains.Data[i] = float64(rng.IntN(levels))
		}
		if got, want := bestMatching(gains), bruteMatching(gains, 0, 0); got != want {
			t.Fatalf("%v: got %v, want %v", gains, got, want)
		}
	}
}

func TestScore(t *testing.T) {
	for _, c := range []struct {
		labels        []int32
		truth         []float64
		accuracy, nmi float64
	}{
		{[]int32{0, 0, 1, 2}, []float64{7, 7, -1, 0.5}, 1, 1},
		{[]int32{0, 0, 0}, []float64{4, 4, 4}, 1, 1},
		{[]int32{0, 0, 0, 0}, []float64{1, 2, 3, 4}, 0.25, 0},
		{[]int32{0, 1, 0, 1}, []float64{1, 1, 2, 2}, 0.5, 0},
		// The information is 2/3 log 2, and the entropies are log 3 and log 2.
		{[]int32{0, 0, 1, 1, 2, 2}, []float64{0, 0, 0, 1, 1, 1}, 4.0 / 6, 4.0 / 3 * math.Ln2 / math.Log(6)},
	} {
		if accuracy, nmi := Score(c.labels, c.truth); accuracy != c.accuracy || math.Abs(nmi-c.nmi) > 1e-14 {
			t.Errorf("%v against %v: got %v and %v, want %v and %v", c.labels, c.truth, accuracy, nmi, c.accuracy, c.nmi)
		}
	}
}

func TestSpectralFindsNoisyBlocks(t *testing.T) {
	const n, k = 90, 6
	rng := testkit.Rand(2)
	truth := make([]int, n)
	for i := range truth {
		truth[i] = rng.IntN(k)
	}
	z := linalg.Dense{Rows: n, Cols: n, Data: testkit.Normal(rng, n*n)}
	for i := range n {
		for j := range n {
			if z.Row(i)[j] *= 0.02; truth[i] == truth[j] {
				z.Row(i)[j]++
			}
		}
	}
	for _, factor := range []float64{1, 1e-20} {
		linalg.Scale(z.Data, factor, z.Data)
		if got, err := Spectral(z, k); err != nil || !slices.Equal(got, number(truth)) {
			t.Errorf("got %v, %v\nwant %v", got, err, number(truth))
		}
	}
}

func TestSpectralRepeatsItself(t *testing.T) {
	z := linalg.Dense{Rows: 40, Cols: 40, Data: testkit.Normal(testkit.Rand(3), 1600)}
	first, err1 := Spectral(z, 7)
	second, err2 := Spectral(z, 7)
	if err1 != nil || err2 != nil || !slices.Equal(first, second) || slices.Max(first) != 6 {
		t.Errorf("got %v, %v and then %v, %v", first, err1, second, err2)
	}
}

func TestSpectralOnDegenerateInput(t *testing.T) {
	for _, c := range []struct {
		z    []float64
		k    int
		want []int32
		err  error
	}{
		{[]float64{1, 0, 0, 1}, 2, []int32{0, 1}, nil},
		{[]float64{1, 0, 0, 1}, 1, []int32{0, 0}, nil},
		{[]float64{1, 1, 1, 1}, 2, []int32{0, 0}, nil}, // one sample twice
		{[]float64{1, 0, 0, 0}, 2, []int32{0, 1}, nil},
		{[]float64{0, 0, 0, 0}, 2, nil, ErrZero},
		{[]float64{1, 0, 0, math.NaN()}, 2, nil, linalg.ErrNotFinite},
	} {
		if got, err := Spectral(linalg.Dense{Rows: 2, Cols: 2, Data: c.z}, c.k); !errors.Is(err, c.err) || !slices.Equal(got, c.want) {
			t.Errorf("%v in %d: got %v, %v, want %v, %v", c.z, c.k, got, err, c.want, c.err)
		}
	}
}
