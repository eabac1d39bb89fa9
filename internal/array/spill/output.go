package spill

import (
	"os"
	"slices"

	"github.com/padmm/padmm/internal/array"
)

// Output is an array that is being filled, and is not to be computed with.
type Output struct {
	// Data outlasts Close.
	Data []float64
	file *os.File
}

// Output returns n zeros. If the disk has no room for them, memory is tried.
func (s *Store) Output(n int) Output {
	if out := s.create(n); out.Data != nil {
		return out
	}
	return Output{Data: populated(n)}
}

// Room returns where to form the n entries from first on before they are Put: in their place, or
// for a file in spare, which it grows as needed.
func (o Output) Room(first, n int, spare []float64) []float64 {
	if o.file == nil {
		return o.Data[first : first+n : first+n]
	}
	return slices.Grow(spare[:0], n)[:n]
}

// Put sets the entries from first on. A write to a file takes half as long as the faults of its mapping.
func (o Output) Put(first int, v []float64) {
	if o.file != nil {
		if _, err := o.file.WriteAt(array.Bytes(v), 8*int64(first)); err == nil {
			return
		}
	}
	copy(o.Data[first:], v)
}

// Close ends the filling.
func (o Output) Close() {
	if o.file != nil {
		_ = o.file.Close() // the mapping has what was written
	}
}
