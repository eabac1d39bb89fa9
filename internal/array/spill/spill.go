// Package spill keeps arrays that are large beside a process's memory in files, mapped
// so that all other code sees ordinary slices. It also moves messages that hold such
// arrays without copying them.
package spill

import (
	"cmp"
	"context"
	"errors"
	"math"
	"os"
	"runtime/debug"
	"sync"
	"time"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
)

const (
	// An array spills from this share of the memory on. A result with its state and its
	// data is six arrays.
	memoryShare = 16
	// relayedFrom is the most bytes from which it spills under RelayMemory.
	relayedFrom = 64 << 20
	// Mapped pages are handed back to the page cache this often, so that one pass over
	// an array does not make it all resident.
	trimEvery = 20 * time.Millisecond
	// A mapping outlasts its Store by this long, reading as zeros, since a send that was
	// given up may still be queued.
	linger = time.Minute
)

// Store holds arrays until it is closed. A nil Store keeps them in memory, as does any
// on a system other than Linux.
type Store struct {
	dir   string
	above int64

	mu       sync.Mutex
	mappings [][]byte
	trimmer  *time.Timer
}

// Memory is the nil Store.
var Memory *Store

// New returns a Store with nameless files in dir, for a process that may use so many
// bytes of memory, or 0 if that is not known. A lower limit of Go's own counts instead.
func New(dir string, memory int64) *Store {
	return &Store{dir: dir, above: min(cmp.Or(memory, math.MaxInt64), debug.SetMemoryLimit(-1))/memoryShare + 1}
}

// RelayMemory is the memory to give New in a process that leaves the work to others. It only
// passes its arrays on, which it does as quickly from a file.
func RelayMemory(memory int64) int64 {
	return min(cmp.Or(memory, math.MaxInt64), memoryShare*relayedFrom)
}

// Scope returns an empty Store like s, for arrays with a shorter life.
func (s *Store) Scope() *Store {
	if s == nil {
		return nil
	}
	return &Store{dir: s.dir, above: s.above}
}

type storeKey struct{}

// With returns a context under which results and states go to a Store.
func With(ctx context.Context, s *Store) context.Context {
	return context.WithValue(ctx, storeKey{}, s)
}

// From returns the Store of a context, or nil.
func From(ctx context.Context) *Store {
	s, _ := ctx.Value(storeKey{}).(*Store)
	return s
}

// Spills reports whether an array of so many bytes is kept out of memory.
func (s *Store) Spills(size int64) bool { return canMap && s != nil && size >= s.above }

// Floats returns n zeros. If the disk has no room for them, memory is tried.
func (s *Store) Floats(n int) []float64 {
	out := s.create(n)
	if out.Close(); out.Data == nil {
		return linalg.NewVector(n)
	}
	return out.Data
}

// create returns an Output in a file, or else an empty one.
func (s *Store) create(n int) Output {
	size := 8 * int64(n)
	if !s.Spills(size) {
		return Output{}
	}
	file, err := os.CreateTemp(s.dir, ".padmm-spill-")
	if err != nil {
		return Output{}
	}
	var mapping []byte
	if err = errors.Join(os.Remove(file.Name()), reserve(file, size)); err == nil {
		mapping, err = s.keep(mapFile(file, size, true))
	}
	if err != nil {
		_ = file.Close()
		return Output{}
	}
	return Output{array.Floats(mapping), file}
}

// Map returns the contents of a file whose size Spills. They must not be changed, in
// the slice or in the file.
func (s *Store) Map(file *os.File, size int64) ([]byte, error) {
	return s.keep(mapFile(file, size, false))
}

func (s *Store) keep(mapping []byte, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.mappings = append(s.mappings, mapping); s.trimmer == nil {
		s.trimmer = time.AfterFunc(trimEvery, s.trim)
	}
	return mapping, nil
}

func (s *Store) trim() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, mapping := range s.mappings {
		evict(mapping)
	}
	if s.trimmer != nil {
		s.trimmer.Reset(trimEvery)
	}
}

// Close frees the arrays, which may not be used again. The Store may.
func (s *Store) Close() {
	if s == nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, mapping := range s.mappings {
		discard(mapping)
		time.AfterFunc(linger, func() { unmap(mapping) })
	}
	if s.trimmer != nil {
		s.trimmer.Stop()
	}
	s.mappings, s.trimmer = nil, nil
}
