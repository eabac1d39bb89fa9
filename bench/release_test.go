package bench

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
	"time"
)

// released is the commit of the last release.
const released = "b041f9b"

func mustRun(b *testing.B, dir string, command ...string) {
	cmd := exec.CommandContext(b.Context(), command[0], command[1:]...)
	cmd.Dir = dir
	if out, err := cmd.CombinedOutput(); err != nil {
		b.Fatalf("%v: %v\n%s", command, err, out)
	}
}

// buildBoth returns the paths of the release's padmm and of this tree's.
func buildBoth(b *testing.B) (release, ours string) {
	if err := exec.Command("git", "cat-file", "-e", released).Run(); err != nil {
		b.Skipf("the release %s is built from the git history, which is not here: %v", released, err)
	}
	source, programs := b.TempDir(), b.TempDir()
	release, ours = filepath.Join(programs, "release"), filepath.Join(programs, "ours")
	mustRun(b, "..", "git", "archive", "--output", filepath.Join(source, "source.tar"), released)
	mustRun(b, source, "tar", "-xf", "source.tar")
	mustRun(b, source, "go", "build", "-trimpath", "-o", release, "./cmd/padmm")
	mustRun(b, "..", "go", "build", "-trimpath", "-o", ours, "./cmd/padmm")
	return release, ours
}

// timedFit is the outcome of a whole process, which also reads the data.
type timedFit struct {
	Status                string
	Iterations, Objective float64
	processor, clock      float64 // seconds
}

func timeFit(b *testing.B, program string, args []string) (fit timedFit) {
	var complaints bytes.Buffer
	cmd := exec.CommandContext(b.Context(), program, args...)
	cmd.Env, cmd.Stderr = append(os.Environ(), fmt.Sprint("GOMAXPROCS=", runtime.GOMAXPROCS(0))), &complaints
	start := time.Now()
	out, exit := cmd.Output() // an iteration limit also makes the exit code differ from 0
	if err := json.Unmarshal(out, &fit); err != nil {
		b.Fatalf("%s: %v\n%s", program, cmp.Or(exit, err), &complaints)
	}
	fit.processor, fit.clock = (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds(), time.Since(start).Seconds()
	return fit
}

// BenchmarkAgainstRelease runs `padmm fit dglrr` of both, on the threads that -cpu gives.
// The objectives are those of feasible points, so that the lower is the better.
func BenchmarkAgainstRelease(b *testing.B) {
	release, ours := buildBoth(b)
	for _, c := range []struct {
		dataSet
		flags  []string
		status string
		excess float64 // the share by which our objective may exceed the release's
	}{
		{randn200, nil, "solved", 1e-3},
		{pie210, []string{"--normalize"}, "solved", 1e-3},
		{yale, []string{"--normalize"}, "solved", 1e-3},
		{wholePIE, []string{"--normalize", "--max-iter", "30"}, "iteration_limit", 0.05},
	} {
		b.Run(c.label(), func(b *testing.B) {
			args := append([]string{"fit", "dglrr", c.path(b), "--json", "--quiet"}, c.flags...)
			var then, now timedFit
			for b.Loop() {
				then, now = timeFit(b, release, args), timeFit(b, ours, args)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(then.processor/now.processor, "times-faster")
			b.ReportMetric(then.clock/now.clock, "by-the-clock")
			b.ReportMetric(now.processor, "padmm-s")
			b.ReportMetric(then.processor, "release-s")
			b.ReportMetric(now.Iterations, "padmm-iters")
			b.ReportMetric(then.Iterations, "release-iters")
			b.ReportMetric(1e6*(now.Objective/then.Objective-1), "excess-ppm")
			if now.Status != c.status || !(now.Objective <= (1+c.excess)*then.Objective) {
				b.Errorf("we end with %+v, and the release with %+v", now, then)
			}
		})
	}
}
