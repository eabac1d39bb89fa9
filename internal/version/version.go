// Package version says which build of padmm is running.
package version

import (
	"cmp"
	"runtime/debug"
)

// linked is what scripts/version.sh printed, in the builds of make and of pip.
var linked string

// String returns that version, or else the one that Go stamped into the binary: a tag,
// or a date and a commit.
func String() string {
	var stamped string
	if info, ok := debug.ReadBuildInfo(); ok {
		stamped = info.Main.Version
	}
	return cmp.Or(linked, stamped, "(devel)")
}
