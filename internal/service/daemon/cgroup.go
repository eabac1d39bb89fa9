package daemon

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
)

// Memory returns the bytes that this process may use: the least of the machine's,
// its cgroup's and those of the cgroups above. It is 0 where that is not known,
// as outside Linux.
func Memory() int64 { return memoryIn(os.DirFS("/")) }

func memoryIn(system fs.FS) (least int64) {
	read := func(file, format string, unit int64) {
		text, _ := fs.ReadFile(system, file)
		var n int64
		if _, err := fmt.Sscanf(string(text), format, &n); err == nil && n > 0 && (least == 0 || n*unit < least) {
			least = n * unit
		}
	}
	read("proc/meminfo", "MemTotal: %d kB", 1<<10)
	for _, version := range []struct{ controller, mount, file string }{
		{"", "sys/fs/cgroup", "memory.max"},
		{"", "sys/fs/cgroup", "memory.high"}, // beyond which the process all but stops
		{"memory", "sys/fs/cgroup/memory", "memory.limit_in_bytes"},
	} {
		// A container may be told the machine's name for its cgroup, and see that
		// cgroup at the mount point. The walk ends there too.
		for group := ownCgroup(system, version.controller); ; group = path.Dir(group) {
			if read(path.Join(version.mount, group, version.file), "%d", 1); group == "/" {
				break
			}
		}
	}
	return least
}

// ownCgroup returns an absolute path. Version 2 has the controller "".
func ownCgroup(system fs.FS, controller string) string {
	text, _ := fs.ReadFile(system, "proc/self/cgroup")
	for line := range strings.Lines(string(text)) {
		if fields := strings.SplitN(strings.TrimSpace(line), ":", 3); len(fields) == 3 && slices.Contains(strings.Split(fields[1], ","), controller) {
			return path.Join("/", fields[2])
		}
	}
	return "/"
}
