package linalg

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// adviseHugePages asks for 2 MiB pages under those that x covers in full. Most
// distributions grant them only on request, and a walk down a column of a large
// matrix otherwise misses the TLB at every row.
func adviseHugePages(x []float64) {
	const page = 2 << 20
	if 8*len(x) < 2*page {
		return
	}
	bytes := unsafe.Slice((*byte)(unsafe.Pointer(&x[0])), 8*len(x))
	bytes = bytes[-uintptr(unsafe.Pointer(&x[0]))%page:]
	_ = unix.Madvise(bytes[:len(bytes)/page*page], unix.MADV_HUGEPAGE) // a refusal costs only speed
}
