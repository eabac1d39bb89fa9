package daemon

import (
	"fmt"
	"io/fs"
	"os"
)

// Memory returns the bytes that this process may use: the least of the machine's
// and its container's. It is 0 where that is not known, as outside Linux.
func Memory() int64 { return memoryIn(os.DirFS("/")) }

func memoryIn(system fs.FS) (least int64) {
	for _, source := range []struct {
		file, format string
		unit         int64
	}{
		{"proc/meminfo", "MemTotal: %d kB", 1 << 10},
		{"sys/fs/cgroup/memory.max", "%d", 1},
		{"sys/fs/cgroup/memory/memory.limit_in_bytes", "%d", 1},
	} {
		text, _ := fs.ReadFile(system, source.file)
		var n int64
		if _, err := fmt.Sscanf(string(text), source.format, &n); err == nil && n > 0 && (least == 0 || n*source.unit < least) {
			least = n * source.unit
		}
	}
	return least
}
