// Package version says which build of padmm is running.
package version

import "runtime/debug"

// String returns the version that Go stamped into the binary: a tag, or else a
// date and a commit.
func String() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
