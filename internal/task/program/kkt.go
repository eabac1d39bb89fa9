package program

import (
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/ldl"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// kkt solves with p + delta I + sigma c_J' c_J for a set J of active rows, as
//
//	[ p + delta I + sigma I_J   a_J'      ]
//	[ a_J                      -I / sigma ]
//
// Every J shares one pattern, in which an inactive row is zero.
type kkt struct {
	m, n     int
	upper    *linalg.Sparse // p and all of a', with no regularisation
	pattern  *ldl.Symbolic
	factor   *ldl.Factor
	values   []float64
	extended []float64
}

// newKKT returns nil if the factor would take more than budget bytes.
func newKKT(d *qp, budget int64) (*kkt, error) {
	order := d.n + d.m
	var entries []linalg.Entry
	for i := range order {
		entries = append(entries, linalg.Entry{Row: i, Col: i})
	}
	matrix.Each(matrix.Upper(d.p), func(i, j int, v float64) { entries = append(entries, linalg.Entry{Row: i, Col: j, Value: v}) })
	matrix.Each(d.c, func(i, j int, v float64) {
		if i < d.m {
			entries = append(entries, linalg.Entry{Row: j, Col: d.n + i, Value: v})
		}
	})
	upper := linalg.NewSparse(order, order, entries)
	pattern, err := ldl.Analyze(upper)
	if err != nil || pattern.Bytes() > budget {
		return nil, err
	}
	return &kkt{m: d.m, n: d.n, upper: upper, pattern: pattern, values: slices.Clone(upper.Values), extended: make([]float64, order)}, nil
}

// refactor reports whether rounding has left the pivots their right signs.
// Without curved, p is left out.
func (k *kkt) refactor(active []bool, curved bool, delta, sigma float64) bool {
	for e, j := range k.upper.Columns {
		k.values[e] = 0
		if i := int(j) - k.n; i < 0 && curved || i >= 0 && active[i] {
			k.values[e] = k.upper.Values[e]
		}
	}
	for j, diagonal := range k.upper.Starts[:k.n] {
		if k.values[diagonal] += delta; active[k.m+j] {
			k.values[diagonal] += sigma
		}
	}
	for _, diagonal := range k.upper.Starts[k.n : k.n+k.m] {
		k.values[diagonal] = -1 / sigma
	}
	var err error
	if k.factor == nil {
		k.factor, err = k.pattern.Factor(k.values)
	} else {
		err = k.factor.Refactor(k.values)
	}
	return err == nil && k.factor.Positive() == k.n
}

// solve sets x to the solution for the right-hand side -gradient.
func (k *kkt) solve(x, gradient []float64) {
	linalg.Scale(k.extended[:k.n], -1, gradient)
	clear(k.extended[k.n:])
	k.factor.Solve(k.extended)
	copy(x, k.extended)
}

// factorWork and solveWork are costs in multiplications.
func (k *kkt) factorWork() float64 { return k.pattern.Work() + 2*k.solveWork() }

func (k *kkt) solveWork() float64 { return 2 * float64(k.pattern.Fill()) }
