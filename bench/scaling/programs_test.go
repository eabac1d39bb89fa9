//go:build linux

package scaling_test

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/padmm/padmm/bench/scaling"
	"github.com/padmm/padmm/internal/files/mps"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// highsLimit is in seconds by the clock.
const highsLimit = "300"

func BenchmarkPrograms(b *testing.B) {
	python := cmp.Or(os.Getenv("PYTHON"), "/usr/bin/python3")
	scenarios := func(core, distribution string, more ...string) func(*testing.B) string {
		return func(b *testing.B) string {
			smps, path := testkit.Data(b, "structured/smps"), filepath.Join(b.TempDir(), "scenarios.mps")
			args := []string{testkit.Reference(b, "scenarios.py"), smps + "/" + core + ".cor", smps + "/" + core + ".tim", smps + "/" + distribution + ".sto", path}
			if output, err := exec.Command(python, append(args, more...)...).CombinedOutput(); err != nil {
				b.Fatalf("%v: %s", err, output)
			}
			return path
		}
	}
	for _, c := range []struct {
		name string
		file func(*testing.B) string
	}{
		{"ken-13", func(b *testing.B) string { return testkit.Data(b, "structured/ken-13.mps.gz") }},
		{"stormg2-125", scenarios("stormg2", "stormg2-125")},
		{"ssn-1000", scenarios("ssn", "ssn", "--sample", "1000")},
		{"stormg2-1000", scenarios("stormg2", "stormg2-1000")},
	} {
		b.Run(c.name, func(b *testing.B) {
			path := c.file(b)
			scaling.Compare(b, readProgram(b, path), 1, 2, 8)
			for _, solver := range []string{"simplex", "ipm"} {
				b.Run("highs-"+solver, func(b *testing.B) { runHiGHS(b, python, path, solver) })
			}
		})
	}
}

func readProgram(b testing.TB, path string) *pb.Task {
	file, err := os.Open(path)
	if err != nil {
		b.Fatal(err)
	}
	defer file.Close()
	program, err := mps.Read(file, mps.Options{})
	if err != nil {
		b.Fatal(err)
	}
	return &pb.Task{Kind: &pb.Task_Program{Program: program}}
}

func runHiGHS(b *testing.B, python, path, solver string) {
	if exec.Command(python, "-c", "import highspy").Run() != nil {
		b.Skip("it needs highspy in $PYTHON")
	}
	var seconds, objective float64
	output, err := exec.Command(python, "highs.py", path, solver, highsLimit).CombinedOutput()
	if _, scanErr := fmt.Sscan(string(output), &seconds, &objective); err != nil || scanErr != nil {
		b.Fatalf("%v: %s", err, output)
	}
	if math.IsNaN(objective) {
		b.Log("it ended without an optimum")
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(seconds, "path-s")
}
