package cli

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/padmm/padmm/internal/service/worker/workertest"
)

func TestCertsAndWorkers(t *testing.T) {
	expect := func(want int, cause string, args ...string) string {
		t.Helper()
		var stdout, stderr strings.Builder
		if code := Main(args, &stdout, &stderr); code != want || !strings.Contains(stderr.String(), cause) {
			t.Fatalf("%v: exit %d with %q; want %d with %q", args, code, &stderr, want, cause)
		}
		return stdout.String()
	}
	dir := t.TempDir()
	expect(exitSolved, "", "certs", dir)
	expect(exitBadInput, "already exists", "certs", dir)
	expect(exitSolved, "", "certs", dir, "--keep")

	guarded := workertest.Options{TLSDir: filepath.Join(dir, "worker")}
	first, second := workertest.Start(t, guarded), workertest.Start(t, guarded)
	fit := []string{"fit", "rpca", "randn:12x9", "--json", "--quiet"}
	remote := slices.Concat(fit, []string{"--workers", first.Address + "," + second.Address, "--tls-dir", filepath.Join(dir, "coordinator")})
	var objectives [2]struct{ Objective float64 }
	for i, args := range [][]string{fit, remote} {
		if err := json.Unmarshal([]byte(expect(exitSolved, "", args...)), &objectives[i]); err != nil {
			t.Fatal(err)
		}
	}
	if objectives[0] != objectives[1] || objectives[0].Objective == 0 {
		t.Errorf("objectives, embedded and on workers: %v", objectives)
	}

	second.Kill()
	expect(exitFailure, second.Address+" is unreachable", remote...)
	expect(exitBadInput, "HOST:PORT", append(fit, "--workers", "nonsense")...)
	expect(exitBadInput, "HOST:PORT", append(fit, "--workers", "")...)
	if err := os.Remove(filepath.Join(dir, "worker", "tls.key")); err != nil {
		t.Fatal(err)
	}
	expect(exitBadInput, "tls.key", "certs", dir, "--keep")
}
