package presolve

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/testkit"
)

var inf = math.Inf(1)

func dense(a linalg.Dense, q, lower, upper []float64) Program {
	s := a.Sparse()
	return Program{P: linalg.NewSparse(a.Cols, a.Cols, nil), A: s, At: s.T(), Q: q, Lower: lower, Upper: upper}
}

// random returns a small program in whole numbers, which makes ties, with some rows and
// columns that are multiples of others.
func random(rng *rand.Rand) Program {
	m, n := 1+rng.IntN(4), 1+rng.IntN(5)
	small := func() float64 { return float64(rng.IntN(5) - 2) }
	a, x, q := linalg.NewDense(m, n), make([]float64, n), make([]float64, n)
	for k := range a.Data {
		a.Data[k] = small() * float64(rng.IntN(3)%2+rng.IntN(2))
	}
	for j := range q {
		q[j], x[j] = small()*float64(rng.IntN(2)), small()
	}
	if j, factor := rng.IntN(n), small(); j > 0 && factor != 0 {
		q[j] = factor*q[0] + float64(rng.IntN(2))
		for i := range m {
			a.Row(i)[j] = factor * a.Row(i)[0]
		}
	}
	if i := rng.IntN(m); i > 0 {
		linalg.Scale(a.Row(i), small(), a.Row(0))
	}
	var lower, upper []float64
	for _, v := range slices.Concat(product(a.Sparse(), x), x) {
		room := []float64{0, 0, 1, 3, inf, inf}
		if rng.IntN(20) == 0 {
			v += 3 * small()
		}
		lower, upper = append(lower, v-room[rng.IntN(len(room))]), append(upper, v+room[rng.IntN(len(room))])
	}
	p := dense(a, q, lower, upper)
	if i, j := rng.IntN(n), rng.IntN(n); rng.IntN(3) == 0 {
		p.P = linalg.NewSparse(n, n, []linalg.Entry{{Row: i, Col: i, Value: 2}, {Row: j, Col: j, Value: 2}, {Row: i, Col: j, Value: 1}, {Row: j, Col: i, Value: 1}})
	}
	return p
}

func product(s *linalg.Sparse, x []float64) []float64 {
	out := make([]float64, s.Rows)
	matrix.Each(s, func(i, j int, v float64) { out[i] += v * x[j] })
	return out
}

func (p Program) objective(x []float64) float64 {
	return linalg.Dot(x, product(p.P, x))/2 + linalg.Dot(x, p.Q)
}

// kktError returns the largest violation of the conditions of optimality.
func (p Program) kktError(x, y []float64) (worst float64) {
	m := p.A.Rows
	for i, v := range slices.Concat(product(p.A, x), x) {
		worst = max(worst, math.Abs(v-min(max(v+y[i], p.Lower[i]), p.Upper[i])))
	}
	pull := product(p.At, y[:m])
	for j, curve := range product(p.P, x) {
		worst = max(worst, math.Abs(curve+p.Q[j]+pull[j]+y[m+j]))
	}
	return worst
}

// solve is the alternating direction method of multipliers. If it finds no solution it
// returns its last move, which tends to a certificate.
func (p Program) solve() (x, y []float64, solved bool) {
	m, n := p.A.Dims()
	c := linalg.NewDense(m+n, n)
	copy(c.Data, slices.Concat(p.A.Dense().Data, matrix.Identity(n).Dense().Data))
	system := p.P.Dense()
	if n > 0 {
		linalg.Gemm(true, false, 1, c, c, 1, system)
	}
	inverse, nodes, back := invert(system), c.Sparse(), c.Sparse().T()
	x, y = make([]float64, n), make([]float64, m+n)
	z, dx, dy := slices.Clone(y), slices.Clone(x), slices.Clone(y)
	for step := range 1500 {
		copy(dx, x)
		copy(dy, y)
		linalg.Axpby(z, 1, z, -1, y)
		rhs := product(back, z)
		linalg.Axpby(rhs, 1, rhs, -1, p.Q)
		x = product(inverse, rhs)
		for i, v := range product(nodes, x) {
			z[i] = p.clamp(i, v+y[i])
			y[i] += v - z[i]
		}
		if step%20 == 0 && p.kktError(x, y) < 1e-10 {
			return x, y, true
		}
	}
	linalg.Axpby(dx, 1, x, -1, dx)
	linalg.Axpby(dy, 1, y, -1, dy)
	return dx, dy, false
}

// invert is Gauss and Jordan's elimination in place, for a positive definite matrix.
func invert(a linalg.Dense) *linalg.Sparse {
	for k := range a.Rows {
		pivot := a.Row(k)[k]
		a.Row(k)[k] = 1
		linalg.Scale(a.Row(k), 1/pivot, a.Row(k))
		for i := range a.Rows {
			if factor := a.Row(i)[k]; i != k {
				a.Row(i)[k] = 0
				linalg.Axpby(a.Row(i), -factor, a.Row(k), 1, a.Row(i))
			}
		}
	}
	return a.Sparse()
}

const noise = 1e-9

func (p Program) refutedBy(y []float64, noise float64) bool {
	var support float64
	for i, v := range y {
		if math.Abs(v) > noise {
			support += max(v*p.Lower[i], v*p.Upper[i])
		}
	}
	pull := product(p.At, y[:p.A.Rows])
	linalg.Axpby(pull, 1, y[p.A.Rows:], 1, pull)
	return support < -1e-5 && matrix.MaxAbs(pull) < noise
}

func (p Program) fallsAlong(d []float64, noise float64) bool {
	for i, v := range slices.Concat(product(p.A, d), d) {
		if v > noise && p.Upper[i] < inf || v < -noise && p.Lower[i] > -inf {
			return false
		}
	}
	return linalg.Dot(p.Q, d) < -1e-5 && matrix.MaxAbs(product(p.P, d)) < noise
}

func TestRestoredPointsAndCertificatesHoldInTheGivenProgram(t *testing.T) {
	kinds, verdicts := map[kind]int{}, map[string]int{}
	for seed := range uint64(3000) {
		p := random(testkit.Rand(seed))
		before := slices.Concat(p.Q, p.Lower, p.Upper)
		r := Reduce(p, nil, nil)
		if !slices.Equal(before, slices.Concat(p.Q, p.Lower, p.Upper)) {
			t.Fatalf("seed %d: the given program has changed", seed)
		}
		if r == nil {
			continue
		}
		if r.Ray != nil && !p.fallsAlong(r.Ray, noise) {
			t.Errorf("seed %d: %v is no ray", seed, r.Ray)
		}
		if r.Refutation != nil {
			if verdicts["refuted at once"]++; !p.refutedBy(r.Refutation, noise) {
				t.Errorf("seed %d: %v refutes nothing", seed, r.Refutation)
			}
			continue
		}
		switch x, y, solved := r.solve(); {
		case solved:
			verdicts["solved"]++
			for _, s := range r.steps {
				kinds[s.kind]++
			}
			givenX, givenY := r.Restore(x, y)
			if miss := max(p.kktError(givenX, givenY), math.Abs(p.objective(givenX)-r.objective(x)-r.Constant)); !(miss < 10*noise) {
				t.Errorf("seed %d: x %v and y %v are off by %g", seed, givenX, givenY, miss)
			}
		case r.refutedBy(y, noise):
			if verdicts["infeasible"]++; !p.refutedBy(r.RestoreRefutation(y), 100*noise) {
				t.Errorf("seed %d: the refutation is lost", seed)
			}
		case r.fallsAlong(x, noise):
			if verdicts["unbounded"]++; !p.fallsAlong(r.RestoreRay(x), 100*noise) {
				t.Errorf("seed %d: the ray is lost", seed)
			}
		}
	}
	if len(kinds) != int(merged)+1 || len(verdicts) != 4 {
		t.Errorf("the programs have only reached %v and %v", kinds, verdicts)
	}
}

// Each case adds a row and a column to two that nothing reduces.
func TestEachReductionRemovesWhatItShould(t *testing.T) {
	for name, c := range map[string]struct {
		column, row   [2]float64
		corner, cost  float64
		limits, bound [2]float64
		rows, columns int
	}{
		"fixed column":     {[2]float64{1, 5}, [2]float64{3, 1}, 1, 1, [2]float64{1, 2}, [2]float64{1, 1}, 3, 2},
		"singleton row":    {[2]float64{1, 5}, [2]float64{}, 1, 1, [2]float64{1, 2}, [2]float64{0, inf}, 2, 3},
		"forcing row":      {[2]float64{1, 5}, [2]float64{}, 1, 1, [2]float64{-inf, 0}, [2]float64{0, inf}, 2, 2},
		"duplicate row":    {[2]float64{1, 5}, [2]float64{-2, -4}, -2, 1, [2]float64{-3, 0}, [2]float64{0, inf}, 2, 3},
		"duplicate column": {[2]float64{3, 3}, [2]float64{3, 1}, 9, 3, [2]float64{1, 2}, [2]float64{0, 1}, 3, 2},
		"dearer duplicate": {[2]float64{3, 3}, [2]float64{3, 1}, 9, 4, [2]float64{1, 2}, [2]float64{0, 1}, 3, 2},
		"slack":            {[2]float64{}, [2]float64{3, 1}, 1, 0, [2]float64{1, 1}, [2]float64{0, 1}, 3, 2},
		"free slack":       {[2]float64{}, [2]float64{3, 1}, 1, 0, [2]float64{1, 1}, [2]float64{-inf, inf}, 2, 2},
		"free singleton":   {[2]float64{}, [2]float64{3, 1}, 1, 2, [2]float64{1, 2}, [2]float64{-inf, inf}, 2, 2},
		"dominated column": {[2]float64{}, [2]float64{3, 1}, 1, 2, [2]float64{-inf, 2}, [2]float64{0, inf}, 3, 2},
	} {
		a := linalg.Dense{Rows: 3, Cols: 3, Data: []float64{1, 2, c.column[0], 1, -1, c.column[1], c.row[0], c.row[1], c.corner}}
		p := dense(a, []float64{1, 1, c.cost}, []float64{1, -1, c.limits[0], -inf, -inf, c.bound[0]}, []float64{2, 1, c.limits[1], inf, inf, c.bound[1]})
		if r := Reduce(p, nil, nil); r == nil || r.A.Rows != c.rows || r.A.Cols != c.columns {
			t.Errorf("%s: got %+v", name, r)
		}
	}
}

func TestKeptRowsOnlyShift(t *testing.T) {
	for seed := range uint64(1000) {
		rng := testkit.Rand(seed)
		p := random(rng)
		r := Reduce(p, nil, func(row int) bool { return row == 0 })
		if r == nil {
			continue
		}
		x := testkit.Normal(rng, r.A.Cols)
		for j := range x {
			x[j] = r.clamp(r.A.Rows+j, x[j])
		}
		given, _ := r.Restore(x, make([]float64, len(r.Kept)))
		if r.A.Rows == 0 || r.Kept[0] != 0 || math.Abs((product(p.A, given)[0]-p.Lower[0])-(product(r.A, x)[0]-r.Lower[0])) > noise {
			t.Errorf("seed %d: the row has changed", seed)
		}
	}
}
