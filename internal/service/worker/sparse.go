package worker

import (
	"errors"
	"math"
	"math/bits"
	"slices"
	"unsafe"

	"github.com/padmm/padmm/internal/array"
)

// An array of sparseFrom entries or more begins with a word, which is 0 if all its entries
// follow. After a 1 comes a word for every 64 entries, with a bit for each that is not +0,
// and then only those.
const sparseFrom = 1 << 12

func wordBytes(words []uint64) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(words))), 8*len(words))
}

// looksSparse reports whether a quarter of a sample is zero. From about there on, to leave
// zeros out takes less time than to send them.
func looksSparse(v []float64) bool {
	const samples, golden = 64, 0x9e3779b97f4a7c15 // a stride that falls in with no width of rows
	zeros := 0
	for i := range uint64(samples) {
		if at, _ := bits.Mul64(i*golden, uint64(len(v))); math.Float64bits(v[at]) == 0 {
			zeros++
		}
	}
	return 4*zeros >= samples
}

// writeArray keeps v, as write does.
func (s *sender) writeArray(v []float64) error {
	if len(v) < sparseFrom {
		return s.write(array.Bytes(v))
	}
	start := len(s.words)
	if looksSparse(v) {
		s.words = appendSparse(append(s.words, 1), v)
		return s.write(wordBytes(s.words[start:]))
	}
	s.words = append(s.words, 0)
	if err := s.write(wordBytes(s.words[start:])); err != nil {
		return err
	}
	return s.write(array.Bytes(v))
}

func appendSparse(dst []uint64, v []float64) []uint64 {
	start, count := len(dst), 0
	for run := range slices.Chunk(v, 64) {
		var mask uint64
		for _, x := range slices.Backward(run) {
			word := math.Float64bits(x)
			mask = mask<<1 | (word|-word)>>63
		}
		dst, count = append(dst, mask), count+bits.OnesCount64(mask)
	}
	dst = slices.Grow(dst, count)
	for i, mask := range dst[start:] {
		for ; mask != 0; mask &= mask - 1 {
			dst = append(dst, math.Float64bits(v[64*i+bits.TrailingZeros64(mask)]))
		}
	}
	return dst
}

var errBadSparse = errors.New("a sparse array is malformed")

// readArray fills v.
func (r *receiver) readArray(v []float64) error {
	if len(v) < sparseFrom {
		return r.read(array.Bytes(v))
	}
	switch err := r.readWords(0, 1); {
	case err != nil:
		return err
	case r.words[0] == 0:
		return r.read(array.Bytes(v))
	case r.words[0] > 1:
		return errBadSparse
	}
	runs, count := (len(v)+63)/64, 0
	if err := r.readWords(0, runs); err != nil {
		return err
	}
	if 64*(runs-1)+bits.Len64(r.words[runs-1]) > len(v) {
		return errBadSparse
	}
	for _, mask := range r.words {
		count += bits.OnesCount64(mask)
	}
	if err := r.readWords(runs, count); err != nil {
		return err
	}
	masks, values := r.words[:runs], r.words[runs:]
	for i, mask := range masks {
		run := v[64*i : min(64*i+64, len(v))]
		for clear(run); mask != 0; mask &= mask - 1 {
			run[bits.TrailingZeros64(mask)], values = math.Float64frombits(values[0]), values[1:]
		}
	}
	return nil
}

// readWords reads n words behind so many that it keeps.
func (r *receiver) readWords(kept, n int) error {
	r.words = slices.Grow(r.words[:kept], n)[:kept+n]
	return r.read(wordBytes(r.words[kept:]))
}
