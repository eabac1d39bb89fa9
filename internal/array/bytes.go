//go:build amd64 || arm64 || loong64 || ppc64le || riscv64

package array

import "unsafe"

// The build constraint lists the 64-bit little-endian processors, on which the
// wire format is the format in memory.

// Bytes returns a view of v as little-endian bytes.
func Bytes(v []float64) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(v))), 8*len(v))
}

// Floats returns little-endian bytes as numbers: a view if b is aligned, and
// otherwise a copy.
func Floats(b []byte) []float64 {
	if p := unsafe.Pointer(unsafe.SliceData(b)); len(b) >= 8 && uintptr(p)%8 == 0 {
		return unsafe.Slice((*float64)(p), len(b)/8)
	}
	v := make([]float64, len(b)/8)
	copy(Bytes(v), b)
	return v
}
