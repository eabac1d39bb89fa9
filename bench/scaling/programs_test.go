//go:build linux

package scaling_test

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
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
		{"generated", writeScenarios},
		{"ken-13", func(b *testing.B) string { return testkit.Data(b, "structured/ken-13.mps.gz") }},
		{"stormg2-125", scenarios("stormg2", "stormg2-125")},
		{"ssn-1000", scenarios("ssn", "ssn", "--sample", "1000")},
		{"stormg2-1000", scenarios("stormg2", "stormg2-1000")},
	} {
		b.Run(c.name, func(b *testing.B) {
			path := c.file(b)
			task := readProgram(b, path)
			scaling.Compare(b, task, scaling.OnWorkers(task, 8)...)
			for _, solver := range []string{"simplex", "ipm"} {
				b.Run("highs-"+solver, func(b *testing.B) { runHiGHS(b, python, path, solver) })
			}
		})
	}
}

// writeScenarios writes a two-stage LP: plants are built, and then in each scenario serve the
// demands of some customers, or leave them unmet at a price.
func writeScenarios(b *testing.B) string {
	const scenarios, plants, customers, routes = 500, 40, 150, 4
	rng := testkit.Rand(1)
	var rows, columns, limits strings.Builder
	for p := range plants {
		fmt.Fprintf(&columns, " build%d cost %g\n", p, 1+rng.Float64())
		for s := range scenarios {
			fmt.Fprintf(&rows, " L capacity%d_%d\n", p, s)
			fmt.Fprintf(&columns, " build%d capacity%d_%d -1\n", p, p, s)
		}
	}
	for c := range customers {
		for r, p := range rng.Perm(plants)[:routes] {
			cost := rng.Float64() / scenarios
			for s := range scenarios {
				fmt.Fprintf(&columns, " ship%d_%d_%d cost %g\n", c, r, s, cost)
				fmt.Fprintf(&columns, " ship%d_%d_%d capacity%d_%d 1 demand%d_%d 1\n", c, r, s, p, s, c, s)
			}
		}
		for s := range scenarios {
			fmt.Fprintf(&rows, " E demand%d_%d\n", c, s)
			fmt.Fprintf(&columns, " unmet%d_%d cost %g demand%d_%d 1\n", c, s, 10.0/scenarios, c, s)
			fmt.Fprintf(&limits, " rhs demand%d_%d %g\n", c, s, rng.ExpFloat64())
		}
	}
	path := filepath.Join(b.TempDir(), "generated.mps")
	text := "NAME generated\nROWS\n N cost\n" + rows.String() + "COLUMNS\n" + columns.String() + "RHS\n" + limits.String() + "ENDATA\n"
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		b.Fatal(err)
	}
	return path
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
	scaling.Report(b, map[string]float64{"path-s": seconds})
}
