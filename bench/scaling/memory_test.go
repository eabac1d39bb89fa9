//go:build linux

package scaling_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/padmm/padmm/bench/scaling"
	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/service/worker/workertest"
)

// BenchmarkUnderAMemoryCap solves from a file on the workers to a result folder, by
// way of a checkpoint and a restart. Then it uploads the matrix to a coordinator, with that
// result as a warm start. The kernel refuses every process more private
// memory than the cap, which is less than the result alone.
func BenchmarkUnderAMemoryCap(b *testing.B) {
	const limit, rows, workers = 512 << 20, 80_000, 12
	dir := filepath.Dir(save(b, corrupted(rows)))
	var processes []*exec.Cmd
	capped := func(program string, args ...string) *exec.Cmd {
		process := exec.CommandContext(b.Context(), "sh", append([]string{"-c", fmt.Sprintf(`ulimit -d %d && exec "$@"`, limit>>10), "sh", program}, args...)...)
		process.Env = append(os.Environ(), fmt.Sprint("GOMEMLIMIT=", limit*3/4), "GOMAXPROCS=1", "TMPDIR="+dir)
		processes = append(processes, process)
		return process
	}
	var addresses []string
	for program := workertest.Build(b, "blockworker"); len(addresses) < workers; {
		addresses = append(addresses, workertest.Spawn(b, capped(program, "--listen", "127.0.0.1:0", "--data-root", dir)))
	}
	padmm, out := workertest.Build(b, "padmm"), filepath.Join(dir, "result")
	var command int64
	run := func(want string, args ...string) {
		command = max(command, peakOf(b, capped(padmm, append([]string{"fit", "rpca", "--memory-budget", "1MiB"}, args...)...), want))
	}
	onWorkers := []string{"--worker-files", "data.npy", "--workers", strings.Join(addresses, ","), "--checkpoint", filepath.Join(dir, "saved")}
	run("iteration_limit", append(onWorkers, "--max-iter", "10")...)
	run("(?s)going on from the checkpoint.*solved", append(onWorkers, "--out", out)...)
	service := capped(workertest.Build(b, "coordinator"), "--listen", "127.0.0.1:0", "--workers", strings.Join(addresses, ","), "--data-dir", filepath.Join(dir, "jobs"), "--max-memory", "64GiB")
	run("solved", filepath.Join(dir, "data.npy"), "--coordinator", workertest.Spawn(b, service), "--warm-start", out, "--max-iter", "10", "--out", out)

	low, err := dataio.Read(filepath.Join(out, "L.npy"), "", dataio.Options{})
	if err != nil {
		b.Fatal(err)
	}
	planted := spoiled(rows, 0, nil).Data
	if miss := linalg.DistSq(low.Values.Dense().Data, planted) / linalg.Dot(planted, planted); !(miss < 1e-6) {
		b.Errorf("L misses the planted matrix by %g in squares", miss)
	}
	var together int64
	for _, process := range processes[:workers] {
		together += scaling.Peak(process.Process.Pid)
	}
	scaling.Report(b, map[string]float64{
		"cap-MB": limit / 1e6, "all-workers-MB": float64(together) / 1e6, "padmm-MB": float64(command) / 1e6, "coordinator-MB": float64(scaling.Peak(service.Process.Pid)) / 1e6,
	})
}

// peakOf runs a command whose output must match want, and returns the most bytes that it had resident.
func peakOf(b *testing.B, process *exec.Cmd, want string) (peak int64) {
	var output strings.Builder
	process.Stdout, process.Stderr = &output, &output
	if err := process.Start(); err != nil {
		b.Fatal(err)
	}
	done := make(chan struct{})
	go func() {
		_ = process.Wait() // the output says how it ended
		close(done)
	}()
	for running := true; running; {
		select {
		case <-done:
			running = false
		case <-time.After(10 * time.Millisecond):
			peak = max(peak, scaling.Peak(process.Process.Pid))
		}
	}
	if !regexp.MustCompile(want).MatchString(output.String()) {
		b.Fatalf("want %q in %s", want, &output)
	}
	return peak
}

// BenchmarkPeakMemory runs the programs from a data file to a result folder: padmm alone, with
// eight workers, and with a coordinator of those.
func BenchmarkPeakMemory(b *testing.B) {
	padmm, blockworker, coordinator := workertest.Build(b, "padmm"), workertest.Build(b, "blockworker"), workertest.Build(b, "coordinator")
	for _, model := range []string{"rpca", "complete"} {
		b.Run(model, func(b *testing.B) {
			file := save(b, map[string]func(int) linalg.Dense{"rpca": corrupted, "complete": halfMissing}[model](*rows))
			fit := func(where ...string) float64 {
				return float64(peakOf(b, exec.Command(padmm, append([]string{"fit", model, file, "--out", b.TempDir()}, where...)...), "solved"))
			}
			var servers []*exec.Cmd
			serve := func(program string, args ...string) string {
				servers = append(servers, exec.CommandContext(b.Context(), program, append(args, "--listen", "127.0.0.1:0")...))
				return workertest.Spawn(b, servers[len(servers)-1])
			}
			var addresses []string
			for range 8 {
				addresses = append(addresses, serve(blockworker))
			}
			workers := strings.Join(addresses, ",")
			embedded, command := fit(), fit("--workers", workers)
			var worker float64
			for _, server := range servers {
				worker = max(worker, float64(scaling.Peak(server.Process.Pid)))
			}
			client := fit("--coordinator", serve(coordinator, "--workers", workers, "--data-dir", b.TempDir()))
			service := float64(scaling.Peak(servers[len(addresses)].Process.Pid))
			scaling.Report(b, map[string]float64{
				"embedded-MB": embedded / 1e6, "padmm-MB": command / 1e6, "worker-MB": worker / 1e6, "client-MB": client / 1e6, "coordinator-MB": service / 1e6,
				"largest-share": max(command, worker, client, service) / embedded,
			})
		})
	}
}
