package spill

import (
	"os"

	"golang.org/x/sys/unix"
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

// These only give something back sooner, so their failure does no harm. Pages that are
// evicted keep their contents, and discard is refused for a mapping that is only read.

func evict(mapping []byte)   { _ = unix.Madvise(mapping, unix.MADV_DONTNEED) }
func discard(mapping []byte) { _ = unix.Madvise(mapping, unix.MADV_REMOVE) }
func unmap(mapping []byte)   { _ = unix.Munmap(mapping) }
