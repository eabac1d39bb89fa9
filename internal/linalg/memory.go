package linalg

import (
	"sync"
	"unsafe"
)

// freeList recycles workspaces of bounded size. Unlike a sync.Pool it keeps
// them through garbage collections, so a steady iteration allocates nothing.
type freeList[T any] struct {
	mu   sync.Mutex
	free []*T
}

func (l *freeList[T]) get() *T {
	l.mu.Lock()
	defer l.mu.Unlock()
	last := len(l.free) - 1
	if last < 0 {
		return new(T)
	}
	item := l.free[last]
	l.free = l.free[:last]
	return item
}

func (l *freeList[T]) put(item *T) {
	l.mu.Lock()
	l.free = append(l.free, item)
	l.mu.Unlock()
}

// line is the number of entries in a cache line.
const line = 8

// NewVector returns n zeros in memory that suits the kernels: it starts on a
// cache line and, if it is large, lies on huge pages.
func NewVector(n int) []float64 {
	if n < 4*line {
		return make([]float64, n)
	}
	x := make([]float64, n+line-1)
	adviseHugePages(x)
	return x[-uintptr(unsafe.Pointer(&x[0]))/8%line:][:n:n]
}

// buffer is scratch space that grows on demand and starts on a cache line.
type buffer []float64

var buffers freeList[buffer]

// take returns n entries, whose values are left over from earlier use.
func (b *buffer) take(n int) []float64 {
	if len(*b) < n {
		// Growing by half at least bounds the allocations while a rank creeps up.
		*b = NewVector(max(n, len(*b)*3/2))
	}
	return (*b)[:n]
}

func (b *buffer) dense(rows, cols int) Dense { return Dense{rows, cols, b.take(rows * cols)} }

// padded returns a matrix whose rows start on cache lines. An odd number of
// lines from row to row spreads a column over all the sets of the cache.
func (b *buffer) padded(rows, cols int) view {
	stride := (ceilDiv(cols, line) | 1) * line
	return view{rows, cols, stride, b.take(rows * stride)}
}

// resize gives s the length n and keeps its memory if it can.
func resize[T any](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n)
	}
	return s[:n]
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

func roundUp(a, b int) int { return ceilDiv(a, b) * b }

// share returns the part'th of parts nearly equal ranges of n items. Ranges
// start at multiples of unit.
func share(n, unit, parts, part int) (lo, hi int) {
	units := ceilDiv(n, unit)
	return min(n, units*part/parts*unit), min(n, units*(part+1)/parts*unit)
}
