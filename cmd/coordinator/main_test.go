package main

import (
	"bufio"
	"encoding/json"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/padmm/padmm/client"
	"github.com/padmm/padmm/internal/service/transport"
	"github.com/padmm/padmm/internal/service/worker/workertest"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// With this variable the test binary is the coordinator, so nothing is built.
const beMain = "COORDINATOR_TEST_MAIN"

func TestMain(m *testing.M) {
	if os.Getenv(beMain) != "" {
		main()
	}
	m.Run()
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func command(t *testing.T, args ...string) *exec.Cmd {
	c := exec.CommandContext(t.Context(), must(os.Executable()), append([]string{"--listen", "127.0.0.1:0"}, args...)...)
	c.Env = append(os.Environ(), beMain+"=1")
	return c
}

// A process is a coordinator that is listening. It is killed when the test ends.
type process struct {
	*exec.Cmd
	Address, Metrics string

	done chan struct{}
	logs strings.Builder // whole once done is closed
}

func start(t *testing.T, args ...string) *process {
	t.Helper()
	p := &process{Cmd: command(t, args...), done: make(chan struct{})}
	lines := bufio.NewScanner(must(p.StderrPipe()))
	if err := p.Start(); err != nil {
		t.Fatal(err)
	}
	for p.Address == "" && lines.Scan() {
		p.logs.WriteString(lines.Text() + "\n")
		var line struct{ Msg, Address, Metrics string }
		if json.Unmarshal(lines.Bytes(), &line) == nil && line.Msg == "listening" {
			p.Address, p.Metrics = line.Address, line.Metrics
		}
	}
	if p.Address == "" {
		t.Fatalf("the coordinator did not start: %v\n%s", p.Wait(), &p.logs)
	}
	go func() {
		defer close(p.done)
		for lines.Scan() {
			p.logs.WriteString(lines.Text() + "\n")
		}
		_ = p.Wait()
	}()
	t.Cleanup(func() { <-p.done })
	return p
}

// end sends a signal and returns the exit code.
func (p *process) end(signal os.Signal) int {
	_ = p.Process.Signal(signal)
	<-p.done
	return p.ProcessState.ExitCode()
}

func connect(t *testing.T, address string) *client.Client {
	c := must(client.New(address, client.Config{Patience: time.Minute}))
	t.Cleanup(func() { c.Close() })
	return c
}

// planted returns a robust PCA task, and the matrix of rank one that solves it.
func planted(seed uint64, n int) (*pb.Task, *mat.Dense) {
	rng := testkit.Rand(seed)
	truth := mat.NewDense(n, n, nil)
	side := func() *mat.VecDense {
		v := mat.NewVecDense(n, nil)
		for i := range n {
			v.SetVec(i, (1+rng.Float64())*float64(2*rng.IntN(2)-1))
		}
		return v
	}
	truth.Outer(1, side(), side())
	data := mat.DenseCopyOf(truth)
	for i, j := range rng.Perm(n) {
		data.Set(i, j, 20*rng.NormFloat64())
	}
	task := client.Model("rpca", data)
	task.Options.Tol = 1e-8
	return task, truth
}

// distance is NaN if the result has no low-rank part.
func distance(result *client.Result, truth *mat.Dense) float64 {
	found, err := result.Block("L")
	if err != nil {
		return math.NaN()
	}
	found.Sub(found, truth)
	return mat.Norm(found, 2) / mat.Norm(truth, 2)
}

func TestRunningAndQueuedJobsSurviveASignal(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("needs Unix signals")
	}
	for signal, exitCode := range map[syscall.Signal]int{syscall.SIGKILL: -1, syscall.SIGTERM: 0} {
		t.Run(signal.String(), func(t *testing.T) {
			dir, ctx := t.TempDir(), t.Context()
			flags := []string{"--data-dir", dir, "--max-jobs", "1", "--checkpoint-every", "1ms", "--workers", strings.Join(workertest.Addresses(t, 2, workertest.Options{}), ",")}
			first := start(t, flags...)
			c := connect(t, first.Address)
			long, truth := planted(1, 20)
			long.Options.PenaltyRule, long.Options.Penalty, long.Options.NoAnderson = "fixed", 200, true // for thousands of iterations
			short, shortTruth := planted(2, 20)
			running, queued := must(c.Submit(ctx, long, "")).GetId(), must(c.Submit(ctx, short, "")).GetId()

			var second *process
			must(c.Watch(ctx, running, func(job *pb.Job) {
				for second == nil && job.GetSummary() == nil && ctx.Err() == nil {
					if saved, _ := filepath.Glob(filepath.Join(dir, "jobs", running, "checkpoints", "*[0-9]")); len(saved) == 0 {
						time.Sleep(time.Millisecond)
						job = must(c.Get(ctx, running))
						continue
					}
					if code := first.end(signal); code != exitCode {
						t.Errorf("exit code %d\n%s", code, &first.logs)
					}
					second = start(t, append(flags, "--listen", first.Address)...)
				}
			}))
			if second == nil {
				t.Fatal("the job ended before it was seen to save a checkpoint")
			}
			if d := distance(must(c.Fetch(ctx, running)), truth); math.IsNaN(d) || d > 1e-6 {
				t.Errorf("the running job is off by %v", d)
			}
			must(c.Watch(ctx, queued, nil))
			if result := must(c.Fetch(ctx, queued)); !result.Solved() || distance(result, shortTruth) > 1e-6 {
				t.Errorf("the queued job ended as %v", result.Summary)
			}
			if second.end(syscall.SIGKILL); !strings.Contains(second.logs.String(), `"msg":"resuming","job":"`+running) {
				t.Errorf("the job did not go on from a checkpoint:\n%s", &second.logs)
			}
		})
	}
}

func TestWithoutADataFolderItWarnsAndLeavesNothing(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("needs Unix signals")
	}
	temporary := t.TempDir()
	t.Setenv("TMPDIR", temporary)
	p := start(t)
	task, truth := planted(1, 20)
	if result := must(connect(t, p.Address).Solve(t.Context(), task)); !result.Solved() || distance(result, truth) > 1e-6 {
		t.Errorf("ended as %v", result.Summary)
	}
	if code, left := p.end(os.Interrupt), must(os.ReadDir(temporary)); code != 0 || len(left) > 0 || !strings.Contains(p.logs.String(), "no --data-dir") {
		t.Errorf("exit code %d, left %v\n%s", code, left, &p.logs)
	}
}

func TestTokensNeverReachTheLogs(t *testing.T) {
	certs := t.TempDir()
	if err := transport.WriteCredentials(certs, nil, time.Hour); err != nil {
		t.Fatal(err)
	}
	dir := filepath.Join(certs, "client")
	p := start(t, "--data-dir", t.TempDir(), "--tls-dir", filepath.Join(certs, "coordinator"), "--log-level", "debug")
	right := string(must(transport.ReadToken(dir)))
	for token, code := range map[string]codes.Code{right: codes.OK, right + "x": codes.Unauthenticated} {
		c := must(client.New(p.Address, client.Config{TLS: must(transport.ClientTLS(transport.Coordinator, dir)), Token: token}))
		task, _ := planted(1, 20)
		if _, err := c.Solve(t.Context(), task); status.Code(err) != code {
			t.Errorf("got %v, want %v", err, code)
		}
		c.Close()
	}
	if p.end(os.Kill); strings.Contains(p.logs.String(), right) || !strings.Contains(p.logs.String(), `"msg":"finished","job":`) {
		t.Errorf("the logs are\n%s", &p.logs)
	}
}

func TestJobThatOutgrowsTheMemoryFailsAndOthersRun(t *testing.T) {
	p := start(t, "--data-dir", t.TempDir(), "--memory-limit", "40MB")
	c := connect(t, p.Address)
	var large client.Problem
	x, z := large.Block("x", 600, 600), large.Block("z", 600, 600)
	x.Prox = &pb.Prox{Kind: &pb.Prox_L1{L1: &pb.L1{}}}
	large.Constrain("c", mat.NewDense(1, 1, []float64{3}), client.Term(1, nil, x, nil), client.Term(1, nil, z, nil))
	endless := large.Task()
	endless.GetProblem().GetConstraints()[0].Rhs.Shape = nil
	endless.Options.Tol = 1e-300
	if _, err := c.Solve(t.Context(), endless); status.Code(err) != codes.ResourceExhausted || !strings.Contains(err.Error(), "--memory-limit") {
		t.Errorf("the large job gave %v", err)
	}
	task, truth := planted(1, 20)
	if result := must(c.Solve(t.Context(), task)); !result.Solved() || distance(result, truth) > 1e-6 {
		t.Errorf("the next ended as %v", result.Summary)
	}
}

func TestRefusesToStart(t *testing.T) {
	dir := t.TempDir()
	start(t, "--data-dir", dir)
	for _, c := range []struct {
		flag, value, text string
		code              int
	}{
		{"--data-dir", dir, "in use", 1},
		{"--max-jobs", "0", "--max-jobs", 2},
		{"--max-memory", "lots", "--max-memory", 2},
		{"--workers", "nowhere", "HOST:PORT", 2},
	} {
		second := command(t, c.flag, c.value)
		if output, _ := second.CombinedOutput(); second.ProcessState.ExitCode() != c.code || !strings.Contains(string(output), c.text) {
			t.Errorf("%s %s: %v, %s", c.flag, c.value, second.ProcessState, output)
		}
	}
}
