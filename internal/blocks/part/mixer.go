package part

import "github.com/padmm/padmm/internal/linalg"

// Mixer collects the terms of a linear combination, so that it can be formed in
// one pass over memory. Reusing a Mixer allocates nothing.
type Mixer struct {
	weights []float64
	vectors [][]float64
}

// Add appends weight * x. An empty x is zero.
func (m *Mixer) Add(weight float64, x []float64) *Mixer {
	if len(x) > 0 {
		m.weights, m.vectors = append(m.weights, weight), append(m.vectors, x)
	}
	return m
}

// AddAll appends another's terms, times weight.
func (m *Mixer) AddAll(weight float64, other *Mixer) *Mixer {
	for k, x := range other.vectors {
		m.Add(weight*other.weights[k], x)
	}
	return m
}

// Reset empties the Mixer.
func (m *Mixer) Reset() *Mixer {
	m.weights, m.vectors = m.weights[:0], m.vectors[:0]
	return m
}

// pairWith returns the products of two sums, and empties both Mixers.
func (m *Mixer) pairWith(other *Mixer) linalg.Pair {
	defer m.Reset()
	defer other.Reset()
	split := len(m.vectors)
	m.AddAll(1, other)
	return linalg.PairOf(m.weights, m.vectors, split)
}

// Into sets dst, which may be the first term, to the sum. It returns |dst|^2
// and empties the Mixer.
func (m *Mixer) Into(dst []float64) float64 {
	if len(m.vectors) == 0 {
		clear(dst)
		return 0
	}
	sq := linalg.Combine(dst, m.weights, m.vectors)
	m.Reset()
	return sq
}
