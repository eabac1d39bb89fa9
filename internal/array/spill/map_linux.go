package spill

import (
	"os"

	"golang.org/x/sys/unix"

	"github.com/padmm/padmm/internal/array"
)

const canMap = true

// reserve takes the blocks now: a write to a mapping cannot report a full disk.
func reserve(file *os.File, size int64) error {
	if unix.Fallocate(int(file.Fd()), 0, 0, size) == nil {
		return nil
	}
	zeros := make([]byte, 1<<20)
	for ; size > 0; size -= int64(len(zeros)) {
		if _, err := file.Write(zeros[:min(size, int64(len(zeros)))]); err != nil {
			return err
		}
	}
	return nil
}

func mapFile(file *os.File, size int64, writable bool) ([]byte, error) {
	protection := unix.PROT_READ
	if writable {
		protection |= unix.PROT_WRITE
	}
	return unix.Mmap(int(file.Fd()), 0, int(size), protection, unix.MAP_SHARED)
}

// populated takes ordinary pages in one call. Huge ones gain little in a single pass, and
// can cost four times as much in a virtual machine that returns the free ones to its host.
func populated(n int) []float64 {
	v := make([]float64, n)
	if 8*n >= largeField { // so it starts on a page
		_ = unix.Madvise(array.Bytes(v), unix.MADV_POPULATE_WRITE) // a refusal costs only speed
	}
	return v
}

// These only give something back sooner, so their failure does no harm. Pages that are
// evicted keep their contents, and discard is refused for a mapping that is only read.

func evict(mapping []byte)   { _ = unix.Madvise(mapping, unix.MADV_DONTNEED) }
func discard(mapping []byte) { _ = unix.Madvise(mapping, unix.MADV_REMOVE) }
func unmap(mapping []byte)   { _ = unix.Munmap(mapping) }
