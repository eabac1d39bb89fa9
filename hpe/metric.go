package hpe

import (
	"cmp"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
)

// A Metric is a symmetric positive definite operator M. The zero value is the
// identity.
type Metric struct {
	// Apply sets dst = M x, and Solve sets dst = M^-1 x.
	Apply, Solve Map
	// Least is a positive lower bound on the eigenvalues.
	Least float64
}

func scalar(c float64) Metric {
	return Metric{
		Apply: func(dst, x []float64) { linalg.Scale(dst, c, x) },
		Solve: func(dst, x []float64) { linalg.Scale(dst, 1/c, x) },
		Least: c,
	}
}

func (m Metric) isZero() bool { return m.Apply == nil && m.Solve == nil && m.Least == 0 }

func (m Metric) prepared(name string) (Metric, error) {
	switch {
	case m.isZero():
		return scalar(1), nil
	case m.Apply == nil || m.Solve == nil:
		return m, invalid("%s needs both Apply and Solve", name)
	case !positive(m.Least):
		return m, invalid("%s.Least is %g; it must be positive and finite", name, m.Least)
	}
	return m, nil
}

// orient is a scheme's orient for this metric.
func (m Metric) orient(direction, d, v []float64) float64 {
	m.Apply(direction, d)
	distance := linalg.Dot(d, direction)
	m.Solve(direction, v)
	return distance
}

// A VariableMetric is a diagonal metric that changes with the iterations. It
// takes the place of the method's own in the correction and the criterion.
type VariableMetric struct {
	// Start is the first diagonal, by default all ones. It has an entry for each
	// of Trial.X.
	Start []float64
	// Update overwrites the diagonal with the one it would like after an
	// iteration. The framework then lets each entry grow or shrink by no more than
	// a factor 1 + Drift/k^2, and keeps the old one in place of a NaN. That keeps
	// the metric within the bounds that the theorems need, whatever Update does.
	// Nil leaves the diagonal as it is.
	Update func(diagonal []float64, last Iteration)
	// Drift defaults to 10, which allows a factor of about 1000 in all.
	Drift float64
}

// A diagonal is the state of a VariableMetric.
type diagonal struct {
	VariableMetric
	entries, wish []float64
}

func newDiagonal(m VariableMetric, n int) (*diagonal, error) {
	if err := checkOptional("Metric.Drift", m.Drift); err != nil {
		return nil, err
	}
	m.Drift = cmp.Or(m.Drift, 10)
	entries := slices.Clone(m.Start)
	if entries == nil {
		entries = slices.Repeat([]float64{1}, n)
	}
	if len(entries) != n {
		return nil, invalid("Metric.Start has %d entries, but this method's iterate has %d", len(entries), n)
	}
	if i := slices.IndexFunc(entries, func(v float64) bool { return !positive(v) }); i >= 0 {
		return nil, invalid("Metric.Start[%d] is %g; it must be positive and finite", i, entries[i])
	}
	return &diagonal{m, entries, make([]float64, n)}, nil
}

func (m *diagonal) orient(direction, d, v []float64) (distance float64) {
	for i, entry := range m.entries {
		direction[i] = v[i] / entry
		distance += entry * d[i] * d[i]
	}
	return distance
}

func (m *diagonal) update(last Iteration) {
	if m.Update == nil {
		return
	}
	copy(m.wish, m.entries)
	m.Update(m.wish, last)
	factor := 1 + m.Drift/float64(last.K)/float64(last.K) // 1 + xi_k
	for i, wish := range m.wish {
		if !math.IsNaN(wish) {
			m.entries[i] = min(max(wish, m.entries[i]/factor), m.entries[i]*factor)
		}
	}
}
