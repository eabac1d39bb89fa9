package bench

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// published is a model with a known optimum.
type published struct {
	name, model, file string
	normalize         bool
	lambda            float64 // 0 for the default
	optimum           float64
}

var publishedCases = []published{
	{"dglrr-randn200", "dglrr", "cases/randn200.npy", false, 0, 3659958.3},
	{"dglrr-pie210", "dglrr", "cases/pie210.npy", true, 0, 161984},
	{"rpca-ORL", "rpca", "faces/ORL_32x32.mat", false, 0, 266081.52},
	{"lrr-pie210", "lrr", "cases/pie210.npy", true, 1, 20.6802995},
	{"latlrr-pie210", "latlrr", "cases/pie210.npy", true, 0, 21.963},
}

func (c published) task(b *testing.B, options *pb.Options) *pb.Task {
	data, err := dataio.Read(testkit.Data(b, c.file), "", dataio.Options{})
	if err != nil {
		b.Fatal(err)
	}
	model := &pb.Model{Name: c.model, Data: data.Array(), Normalize: c.normalize}
	if c.lambda > 0 {
		model.Lambda = &c.lambda
	}
	return &pb.Task{Kind: &pb.Task_Model{Model: model}, Options: options}
}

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

func (c published) yardstick(b *testing.B, threads string, more ...string) *exec.Cmd {
	args := append([]string{testkit.Reference(b, "run.py"), c.model, testkit.Data(b, c.file)}, more...)
	if c.normalize {
		args = append(args, "--normalize")
	}
	if c.lambda > 0 {
		args = append(args, "--lambda", fmt.Sprint(c.lambda))
	}
	script := python(b, "scipy", args...)
	script.Env = append(script.Env, "OPENBLAS_NUM_THREADS="+threads)
	return script
}

// BenchmarkAgainstNumPy solves each case to 1e-4 on both sides, from the data in
// memory. NumPy has the better of one thread and two, and we the better of two runs.
func BenchmarkAgainstNumPy(b *testing.B) {
	for _, c := range publishedCases {
		b.Run(c.name, func(b *testing.B) {
			task := c.task(b, nil)
			theirs, ours := math.Inf(1), math.Inf(1)
			var reference struct{ Iterations, Seconds float64 }
			var summary *pb.Summary
			for b.Loop() {
				for _, threads := range []string{"1", "2"} {
					out, err := c.yardstick(b, threads).Output()
					if err := cmp.Or(err, json.Unmarshal(out, &reference)); err != nil {
						b.Fatal(err)
					}
					summary = summaryOf(b, task, solve.Config{})
					theirs, ours = min(theirs, reference.Seconds), min(ours, summary.Seconds)
				}
			}
			excess := summary.Objective/c.optimum - 1
			if summary.Status != pb.Status_STATUS_SOLVED || !(math.Abs(excess) <= 3e-4) {
				b.Fatalf("%v with the objective %v, want %v", summary.Status, summary.Objective, c.optimum)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(theirs/ours, "times-faster")
			b.ReportMetric(ours, "padmm-s")
			b.ReportMetric(theirs, "numpy-s")
			b.ReportMetric(float64(summary.Iterations), "padmm-iters")
			b.ReportMetric(reference.Iterations, "numpy-iters")
			b.ReportMetric(1e6*excess, "excess-ppm")
		})
	}
}

func summaryOf(b *testing.B, task *pb.Task, config solve.Config) *pb.Summary {
	result, err := solve.Run(b.Context(), task, config)
	if err != nil {
		b.Fatal(err)
	}
	return result.Summary
}

// BenchmarkLevers counts the iterations to 1e-4 with one lever taken away, as a
// multiple of those with all. A run that is not solved in 10 times as many stops.
func BenchmarkLevers(b *testing.B) {
	for _, c := range publishedCases {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				all := summaryOf(b, c.task(b, nil), solve.Config{}).Iterations
				b.ReportMetric(float64(all), "iters")
				for name, options := range map[string]*pb.Options{
					"no-bb":        {NoBb: true},
					"no-anderson":  {NoAnderson: true},
					"neither":      {NoBb: true, NoAnderson: true},
					"gauss-seidel": {Method: "pgs-admm"},
					"beta-kept":    {PenaltyRule: "fixed"},
					"beta-1":       {PenaltyRule: "fixed", Penalty: 1},
				} {
					options.MaxIter = 10 * all
					b.ReportMetric(float64(summaryOf(b, c.task(b, options), solve.Config{}).Iterations)/float64(all), name)
				}
			}
			b.ReportMetric(0, "ns/op")
		})
	}
}

// BenchmarkWholePIE times iterations 2 to 31 of dglrr on all of PIE_pose27. The
// memory is all that this process has taken from the system, so run it alone.
func BenchmarkWholePIE(b *testing.B) {
	const iterations = 30
	c := published{model: "dglrr", file: "faces/PIE_pose27.mat", normalize: true}
	for b.Loop() {
		var first, last float64
		summaryOf(b, c.task(b, &pb.Options{MaxIter: iterations + 1}), solve.Config{Progress: func(p *pb.Progress) {
			first, last = cmp.Or(first, p.Seconds), p.Seconds
		}})
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		debug.FreeOSMemory()

		script := c.yardstick(b, "2", "--trace", "--max-iter", strconv.Itoa(iterations+1))
		trace, err := script.StderrPipe()
		if err := cmp.Or(err, script.Start()); err != nil {
			b.Fatal(err)
		}
		var times []time.Time
		for lines := bufio.NewScanner(trace); lines.Scan(); {
			times = append(times, time.Now())
		}
		if err := script.Wait(); err != nil || len(times) != iterations+1 {
			b.Fatalf("the yardstick traced %d lines: %v", len(times), err)
		}
		ours, theirs := (last-first)/iterations, times[iterations].Sub(times[0]).Seconds()/iterations
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(theirs/ours, "times-faster")
		b.ReportMetric(ours, "padmm-s/iter")
		b.ReportMetric(theirs, "numpy-s/iter")
		b.ReportMetric(float64(stats.Sys)/1e9, "padmm-GB")
	}
}
