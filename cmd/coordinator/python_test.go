package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/padmm/padmm/internal/service/transport"
)

func TestPythonExample(t *testing.T) {
	python := os.Getenv("PADMM_PYTHON")
	if python == "" {
		t.Skip("needs Python with gRPC: run make test-python")
	}
	stubs, certs := t.TempDir(), t.TempDir()
	run := func(program string, args ...string) string {
		t.Helper()
		c := exec.CommandContext(t.Context(), program, args...)
		c.Env = append(os.Environ(), "PYTHONPATH="+stubs, "PYTHON="+python, "PYTHONDONTWRITEBYTECODE=1")
		output, err := c.CombinedOutput()
		if err != nil {
			t.Fatalf("%s %v: %v\n%s", program, args, err, output)
		}
		return string(output)
	}
	run("../../examples/python/generate.sh", stubs)
	if err := transport.WriteCredentials(certs, nil, time.Hour); err != nil {
		t.Fatal(err)
	}
	plain := start(t, "--data-dir", t.TempDir())
	guarded := start(t, "--data-dir", t.TempDir(), "--tls-dir", filepath.Join(certs, "coordinator"))
	for _, args := range [][]string{{plain.Address}, {guarded.Address, "--tls-dir", filepath.Join(certs, "client")}} {
		if output := run(python, append([]string{"../../examples/python/example.py", "--coordinator"}, args...)...); strings.Count(output, "solved") != 2 {
			t.Errorf("the example printed %q", output)
		}
	}
}
