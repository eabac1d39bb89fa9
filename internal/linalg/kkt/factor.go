package kkt

import (
	"math"

	"github.com/padmm/padmm/internal/linalg/ldl"
)

// rounding is the share of a diagonal entry below which its pivot is lost.
const rounding = 1e-16

// Outcome is how a factorisation went. All shards get the same one.
type Outcome int

const (
	// Exact factors are those of the system.
	Exact Outcome = iota
	// Perturbed factors have had pivots raised that rounding took below their bounds.
	Perturbed
	// Failed factors have met a value that is not finite, and cannot be used.
	Failed
)

// Factor is a factorised system. It serves one goroutine at a time.
type Factor struct {
	*Pattern
	peers   Peers
	factors *ldl.Factor

	inverse []float64 // of the condensed nodes' pivots
	values  []float64
	reduced []float64
	schur   []float64
}

// NewFactor allocates Bytes. The peers may be nil for a system that is no shard.
func (p *Pattern) NewFactor(peers Peers) *Factor {
	f := &Factor{
		Pattern: p, peers: peers, factors: p.symbolic.NewFactor(), schur: make([]float64, p.border.Len()*(p.border.Len()+1)/2),
		inverse: make([]float64, len(p.condensed)), values: make([]float64, p.entries), reduced: make([]float64, len(p.kept)),
	}
	f.factors.Floors = make([]float64, len(p.kept))
	return f
}

// Refactor takes the factor c on P, and the diagonals of G and H by node.
func (f *Factor) Refactor(c float64, diagonal []float64) Outcome {
	return f.RefactorAndSolve(c, diagonal, nil)
}

// RefactorAndSolve is Refactor and then, if v is set, Solve, with one exchange between shards.
func (f *Factor) RefactorAndSolve(c float64, diagonal, v []float64) Outcome {
	f.load(c, diagonal)
	var trouble [2]float64
	if f.factors.Refactor(f.values) != nil {
		trouble[0] = 1
	}
	trouble[1] = float64(f.factors.Replaced)
	var border []float64
	if v != nil {
		border = f.forward(v)
	}
	if f.peers != nil {
		f.factors.Schur(f.schur)
		floors := f.reduced[:f.border.Len()]
		copy(floors, f.factors.Floors[len(f.kept)-len(floors):])
		answer := f.peers.Sum(OpFactor, f.schur, floors, trouble[:], border)
		trouble, border = [2]float64(answer[0]), answer[1]
	}
	if v != nil {
		f.backward(v, border)
	}
	switch {
	case trouble[0] > 0:
		return Failed
	case trouble[1] > 0:
		return Perturbed
	}
	return Exact
}

// load sets the values of what remains when the condensed nodes are eliminated.
func (f *Factor) load(c float64, diagonal []float64) {
	entry := func(node int32) float64 {
		if j := int(node) - f.rows; j >= 0 {
			return diagonal[node] + c*f.curvature[j]
		}
		return -diagonal[node]
	}
	values := f.values
	clear(values)
	for i, node := range f.kept {
		values[f.pivots[i]] = entry(node)
	}
	for _, t := range f.linear {
		values[t.at] = t.value
	}
	for _, t := range f.cross {
		values[t.at] = c * t.value
	}
	products := f.products
	for k, node := range f.condensed {
		inverse := 1 / entry(node)
		f.inverse[k] = inverse
		for _, row := f.coupling.Row(k); len(row) > 0; row = row[1:] {
			v := row[0] * inverse
			for q, at := range products[:len(row)] {
				values[at] -= v * row[q]
			}
			products = products[len(row):]
		}
	}
	for i, node := range f.kept {
		floor := max(diagonal[node]/2, rounding*math.Abs(values[f.pivots[i]]))
		if int(node) < f.rows {
			floor = -floor
		}
		f.factors.Floors[i] = floor
	}
}

// Solve overwrites a right-hand side with the solution. A shard gives its term of
// the right-hand side in the border, and gets the whole solution there.
func (f *Factor) Solve(v []float64) {
	border := f.forward(v)
	if len(border) > 0 {
		border = f.peers.Sum(OpSolve, border)[0]
	}
	f.backward(v, border)
}

func (f *Factor) forward(v []float64) (border []float64) {
	reduced, starts, places, values := f.reduced, f.coupling.Starts, f.coupling.Columns, f.coupling.Values
	for i, node := range f.kept {
		reduced[i] = v[node]
	}
	for k, node := range f.condensed {
		share := v[node] * f.inverse[k]
		for e := starts[k]; e < starts[k+1]; e++ {
			reduced[places[e]] -= share * values[e]
		}
	}
	return f.factors.Forward(reduced)
}

func (f *Factor) backward(v, border []float64) {
	reduced, starts, places, values := f.reduced, f.coupling.Starts, f.coupling.Columns, f.coupling.Values
	f.factors.Backward(reduced, border)
	for i, node := range f.kept {
		v[node] = reduced[i]
	}
	for k, node := range f.condensed {
		sum := v[node]
		for e := starts[k]; e < starts[k+1]; e++ {
			sum -= values[e] * reduced[places[e]]
		}
		v[node] = sum * f.inverse[k]
	}
}
