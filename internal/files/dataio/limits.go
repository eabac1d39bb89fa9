package dataio

import (
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/padmm/padmm/internal/array"
)

// The limits, which docs/data-formats.md states. They keep a small file from
// claiming much memory: whatever a header announces is compared with them, and
// with the bytes that follow it, before anything is allocated.
const (
	maxBytes     = 32 << 30
	maxPipeBytes = 4 << 30
	// randn: stands for entries that no file holds.
	maxUnstoredEntries = 1 << 28
	// Compressed data may grow to freeExpansion, or by the factor maxExpansion.
	freeExpansion = 1 << 30
	maxExpansion  = 200
	// The text of a problem takes many times its size to parse.
	freeTextExpansion = 64 << 20
	// Empty rows and columns cost memory but no bytes in the file, so a sparse
	// matrix may have freeSide of them, or sidePerEntry for each entry.
	freeSide     = 1 << 25
	sidePerEntry = 16
	maxVariables = 100_000
)

var errCutOff = errors.New("the file is cut off")

func errNoMatrix(dims []int) error {
	return fmt.Errorf("the array is %s, but a matrix is needed; save reshape(a, size(a, 1), []) in MATLAB or a.reshape(len(a), -1) in NumPy", formatDims(dims))
}

// matrixSize reads the dimensions of an array as rows and columns.
func matrixSize(dims []int) (rows, cols int, err error) {
	if slices.ContainsFunc(dims, func(d int) bool { return d < 1 }) {
		return 0, 0, fmt.Errorf("the array is empty: its size is %s", formatDims(dims))
	}
	if len(dims) > 2 {
		if len(squeeze(dims)) > 2 {
			return 0, 0, errNoMatrix(dims)
		}
		dims = squeeze(dims)
	}
	sides := [2]int{1, 1}
	copy(sides[:], dims)
	if max(sides[0], sides[1]) > array.MaxSide {
		return 0, 0, fmt.Errorf("the header claims a size of %s; the limit is %d rows or columns", formatDims(dims), array.MaxSide)
	}
	return sides[0], sides[1], nil
}

// denseSize is matrixSize for an array that stores every entry.
func denseSize(dims []int) (rows, cols int, err error) {
	if rows, cols, err = matrixSize(dims); err == nil && rows*cols > array.MaxEntries {
		err = fmt.Errorf("the header claims a size of %s; the limit is %d entries", formatDims(dims), array.MaxEntries)
	}
	return rows, cols, err
}

func checkSparse(rows, cols, entries int) error {
	if _, _, err := matrixSize([]int{rows, cols}); err != nil {
		return err
	}
	if limit := max(freeSide, sidePerEntry*entries); max(rows, cols) > limit {
		return fmt.Errorf("the file claims a size of %dx%d for %d entries; with so few the limit is %d rows or columns", rows, cols, entries, limit)
	}
	return nil
}

func squeeze(dims []int) []int {
	return slices.DeleteFunc(slices.Clone(dims), func(d int) bool { return d == 1 })
}

func formatDims(dims []int) string {
	sides := make([]string, len(dims))
	for i, d := range dims {
		sides[i] = strconv.Itoa(d)
	}
	return strings.Join(sides, "x")
}

func byteSize(n int64) string {
	if n >= 1<<30 {
		return fmt.Sprintf("%.3g GiB", float64(n)/(1<<30))
	}
	if n >= 1<<20 {
		return fmt.Sprintf("%.4g MiB", float64(n)/(1<<20))
	}
	return fmt.Sprintf("%d bytes", n)
}

// budget is how far the compressed parts of one file may expand. Nested layers
// draw on the same one.
type budget struct{ limit, used int64 }

func newBudget(fileSize int, free int64) *budget {
	return &budget{limit: min(maxBytes, max(free, maxExpansion*int64(fileSize)))}
}

// admit refuses a part of the given size if it does not fit.
func (b *budget) admit(size uint64) error {
	if size > uint64(b.limit-b.used) {
		return fmt.Errorf("the compressed data expands to more than %s, the limit for a file of this size; if that is right, store it uncompressed (gunzip, numpy.savez, save -v6, CSV)", byteSize(b.limit))
	}
	return nil
}

// reserve is admit for a part that is then kept.
func (b *budget) reserve(size uint64) error {
	err := b.admit(size)
	if err == nil {
		b.used += int64(size)
	}
	return err
}

// inflate returns the whole of a compressed stream. A long one is first
// measured without being kept, since no claim about its length can be trusted.
func (b *budget) inflate(open func() (io.Reader, error)) ([]byte, error) {
	const kept = 32 << 20
	r, err := open()
	if err != nil {
		return nil, damagedStream(err)
	}
	data, err := io.ReadAll(io.LimitReader(r, kept))
	if err != nil {
		return nil, damagedStream(err)
	}
	more, err := io.Copy(io.Discard, io.LimitReader(r, b.limit-b.used))
	if err != nil {
		return nil, damagedStream(err)
	}
	size := int64(len(data)) + more
	if err := b.reserve(uint64(size)); err != nil {
		return nil, err
	}
	if more == 0 {
		return data, nil
	}
	if r, err = open(); err == nil {
		data = make([]byte, size)
		_, err = io.ReadFull(r, data)
	}
	return data, err
}

func damagedStream(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) {
		return fmt.Errorf("%w inside compressed data", errCutOff)
	}
	return fmt.Errorf("the compressed data is damaged: %w", err)
}

// unwrap removes gzip and bzip2 compression. Downloads are sometimes compressed
// twice.
func (b *budget) unwrap(data []byte) ([]byte, error) {
	for range 2 {
		var open func() (io.Reader, error)
		switch packed := data; {
		case bytes.HasPrefix(data, []byte("\x1f\x8b")):
			open = func() (io.Reader, error) { return gzip.NewReader(bytes.NewReader(packed)) }
		case bytes.HasPrefix(data, []byte("BZh")) && len(data) > 10 && string(data[4:10]) == "1AY&SY":
			open = func() (io.Reader, error) { return bzip2.NewReader(bytes.NewReader(packed)), nil }
		default:
			return data, nil
		}
		var err error
		if data, err = b.inflate(open); err != nil {
			return nil, err
		}
	}
	return data, nil
}
