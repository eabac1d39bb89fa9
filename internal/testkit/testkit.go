// Package testkit holds what the tests of several packages share.
package testkit

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"testing"
)

// Data returns the path of a file under $PADMM_DATA, and skips the test if that
// folder is not there.
func Data(tb testing.TB, name string) string { return under(tb, "PADMM_DATA", name) }

// HasData reports whether Data would go on. A benchmark uses generated data otherwise.
func HasData() bool {
	_, err := os.Stat(os.Getenv("PADMM_DATA"))
	return err == nil
}

// Reference is Data for the NumPy yardstick in $PADMM_REFERENCE.
func Reference(tb testing.TB, name string) string { return under(tb, "PADMM_REFERENCE", name) }

func under(tb testing.TB, variable, name string) string {
	tb.Helper()
	dir := os.Getenv(variable)
	if _, err := os.Stat(dir); err != nil {
		tb.Skipf("%s does not name a folder", variable)
	}
	return filepath.Join(dir, filepath.FromSlash(name))
}

// Long skips a slow test, except under `make test-long`.
func Long(tb testing.TB) {
	tb.Helper()
	if os.Getenv("PADMM_LONG") == "" {
		tb.Skip("slow: set PADMM_LONG=1")
	}
}

// Rand returns a seeded generator.
func Rand(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

// Normal returns n standard normal numbers.
func Normal(rng *rand.Rand, n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = rng.NormFloat64()
	}
	return v
}

// Allocated returns the bytes that the process allocates while f runs.
func Allocated(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}
