// Package pipe serves the Python package, which runs the solver as a child
// process. Both ends come from one build, so the protocol has no version.
//
// A frame is a count, that many sizes, and parts of those sizes; counts and sizes
// are little-endian uint64. The first part is JSON that mirrors the messages of
// package padmmv1, so Python needs no generated code. An Array is
//
//	{"$shape": [2, 3], "$parts": [1]}
//
// with one part of float64 entries, or the three of a CSR matrix: int64 row
// starts, int32 columns and float64 values. A long list of messages of numbers may be
// {"$columns": {field: Array, ...}}.
//
// The parent sends a request, and gets any number of {"progress"} and {"note"},
// and then {"result"} or {"error"}. A frame of no parts stops the solve.
//
// For a custom function it also gets {"prox", "call", "v", "t"}, and sends an {"answer"}
// with that call's number. Calls may overlap.
package pipe

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"

	"github.com/padmm/padmm/internal/array"
)

const (
	shapeKey   = "$shape"
	partsKey   = "$parts"
	columnsKey = "$columns"

	maxParts     = 1 << 28
	maxPartBytes = 8 * array.MaxEntries
)

type frame [][]byte

func readFrame(r io.Reader) (frame, error) {
	var count uint64
	if err := binary.Read(r, binary.LittleEndian, &count); err != nil {
		return nil, err
	}
	if count > maxParts {
		return nil, fmt.Errorf("a frame claims %d parts; only the Python package can talk to this program", count)
	}
	sizes := make([]uint64, count)
	if err := binary.Read(r, binary.LittleEndian, sizes); err != nil {
		return nil, err
	}
	f := make(frame, count)
	for k, size := range sizes {
		if size > maxPartBytes {
			return nil, fmt.Errorf("an array has %d bytes; the limit is %d", size, maxPartBytes)
		}
		f[k] = make([]byte, size)
		if _, err := io.ReadFull(r, f[k]); err != nil {
			return nil, err
		}
	}
	return f, nil
}

func (f frame) write(w *bufio.Writer) error {
	sizes := binary.LittleEndian.AppendUint64(nil, uint64(len(f)))
	for _, part := range f {
		sizes = binary.LittleEndian.AppendUint64(sizes, uint64(len(part)))
	}
	for _, part := range append(frame{sizes}, f...) {
		if _, err := w.Write(part); err != nil {
			return err
		}
	}
	return w.Flush()
}
