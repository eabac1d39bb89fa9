package blocks

import (
	"slices"
	"sync"

	"github.com/padmm/padmm/internal/linalg"
)

// Scratch lends arrays to the blocks of one team for the length of a request. Those that
// take turns then use the same memory, which stays in the processor's cache.
type Scratch struct {
	mu   sync.Mutex
	free [][]float64
}

// Borrow returns n entries, whose values are left over from earlier use.
func (s *Scratch) Borrow(n int) []float64 {
	s.mu.Lock()
	for i, v := range slices.Backward(s.free) {
		if n <= cap(v) && cap(v) <= 2*n {
			s.free = slices.Delete(s.free, i, i+1)
			s.mu.Unlock()
			return v[:n]
		}
	}
	s.mu.Unlock()
	return linalg.NewVector(n + n/128)[:n] // panels differ by a row
}

// Return ends the loan of an array.
func (s *Scratch) Return(v []float64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.free = append(s.free, v)
}
