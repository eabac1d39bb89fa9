package bench

import (
	"cmp"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

// python returns a command for the system's Python, in which OpenBLAS picks its
// best kernels. It skips the benchmark if the module is missing.
func python(b *testing.B, module string, args ...string) *exec.Cmd {
	path := cmp.Or(os.Getenv("PYTHON"), "/usr/bin/python3")
	if err := exec.Command(path, "-c", "import "+module).Run(); err != nil {
		b.Skipf("%s cannot import %s: %v", path, module, err)
	}
	script := exec.CommandContext(b.Context(), path, args...)
	script.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "OPENBLAS_") })
	return script
}
