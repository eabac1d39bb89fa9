package coordinator_test

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/padmm/padmm/client"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/coordinator"
	"github.com/padmm/padmm/internal/service/coordinator/coordinatortest"
	"github.com/padmm/padmm/internal/service/transport"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	queued   = pb.JobState_JOB_STATE_QUEUED
	running  = pb.JobState_JOB_STATE_RUNNING
	waiting  = pb.JobState_JOB_STATE_WAITING
	finished = pb.JobState_JOB_STATE_FINISHED

	forever = 0
)

// A rig is a coordinator on loopback, with the public client and a bare one that
// has gRPC's default limits. Unless told otherwise it runs echo.
type rig struct {
	*client.Client
	t       *testing.T
	config  coordinator.Config
	bare    pb.SolverClient
	server  *coordinatortest.Server
	address string
}

func newRig(t *testing.T, config coordinator.Config) *rig {
	t.Helper()
	if config.Run == nil {
		config.Run = echo
	}
	if config.Check == nil {
		config.Check = checkEcho
	}
	if config.Dir == "" {
		config.Dir = t.TempDir()
	}
	config.Retry = cmp.Or(config.Retry, time.Millisecond)
	r := &rig{t: t, config: config, address: "127.0.0.1:0"}
	r.start()
	r.Client = must(client.New(r.address, client.Config{Patience: time.Minute}))
	conn := must(grpc.NewClient(r.address, must(transport.DialOptions(transport.Coordinator, ""))...))
	r.bare = pb.NewSolverClient(conn)
	t.Cleanup(func() { r.Close(); conn.Close(); r.stop() })
	return r
}

func (r *rig) start() {
	r.server = must(coordinatortest.Listen(r.config, r.address, ""))
	r.address = r.server.Address()
}

func (r *rig) stop() {
	if err := r.server.Stop(); err != nil {
		r.t.Error(err)
	}
}

func (r *rig) restart() { r.stop(); r.start() }

func (r *rig) submit(task *pb.Task) string {
	r.t.Helper()
	job, err := r.Submit(r.t.Context(), task, "")
	if err != nil {
		r.t.Fatal(err)
	}
	return job.GetId()
}

// until polls a job until it meets a condition.
func (r *rig) until(id string, condition func(*pb.Job) bool) *pb.Job {
	r.t.Helper()
	for start := time.Now(); ; time.Sleep(time.Millisecond) {
		job, err := r.Get(r.t.Context(), id)
		if err != nil || time.Since(start) > time.Minute {
			r.t.Fatalf("gave up on %v: %v", job, err)
		}
		if condition(job) {
			return job
		}
	}
}

func in(state pb.JobState) func(*pb.Job) bool {
	return func(job *pb.Job) bool { return job.GetState() == state }
}

func past(iteration int64) func(*pb.Job) bool {
	return func(job *pb.Job) bool { return job.GetProgress().GetIteration() > iteration }
}

func (r *rig) result(id string) *client.Result {
	r.t.Helper()
	_, watchErr := r.Watch(r.t.Context(), id, nil)
	result, err := r.FetchWithState(r.t.Context(), id)
	if err != nil {
		r.t.Fatal(watchErr, err)
	}
	return result
}

// expectEcho waits for the result of echoTask(_, value).
func (r *rig) expectEcho(id string, status pb.Status, value float64) *client.Result {
	r.t.Helper()
	result := r.result(id)
	if x, err := result.Block("x"); err != nil || x.At(0, 0) != value || result.GetSummary().GetStatus() != status {
		r.t.Fatalf("job %s gave %v, %v; want %v with %v", id, result.Result, err, status, value)
	}
	return result
}

func (r *rig) list() (jobs []*pb.Job) {
	for job, err := range r.List(r.t.Context()) {
		jobs = append(jobs, must(job, err))
	}
	return jobs
}

func (r *rig) pieces(id string) (pieces []*pb.Result, err error) {
	stream := must(r.bare.Fetch(r.t.Context(), &pb.FetchRequest{Id: id}))
	for {
		response, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return pieces, nil
		}
		if err != nil {
			return nil, err
		}
		pieces = append(pieces, response.GetPiece())
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func errorOf[T any](_ T, err error) error { return err }

func expectCode(t *testing.T, err error, code codes.Code, text string) {
	t.Helper()
	if status.Code(err) != code || !strings.Contains(status.Convert(err).Message(), text) {
		t.Errorf("got %v; want %v with %q", err, code, text)
	}
}

// copyOf returns a folder as a crash at this moment would leave it.
func copyOf(t *testing.T, dir string) string {
	t.Helper()
	copied := t.TempDir()
	if err := os.CopyFS(copied, os.DirFS(dir)); err != nil {
		t.Error(err)
	}
	return copied
}

// echoTask takes so many iterations to return its values as the block x.
func echoTask(iterations int64, values ...float64) *pb.Task {
	model := &pb.Model{Name: "echo", Data: &pb.Array{Shape: []int64{int64(len(values))}, Values: values}}
	return &pb.Task{Kind: &pb.Task_Model{Model: model}, Options: &pb.Options{MaxIter: iterations}}
}

func checkEcho(task *pb.Task) (solve.Estimate, error) {
	if task.GetModel().GetData() == nil {
		return solve.Estimate{}, fault.Inputf("no data")
	}
	return solve.Estimate{Blocks: int(task.GetModel().GetShards()), Bytes: task.GetOptions().GetMemoryBudget()}, nil
}

// echo keeps the contract of solve.Run, and saves at iteration 2. Its objective
// is the iteration that it began at.
func echo(ctx context.Context, task *pb.Task, config solve.Config) (*pb.Result, error) {
	if config.Site != nil {
		if _, err := config.Site.Open(ctx, nil); err != nil {
			return nil, err
		}
	}
	state := &pb.State{Iteration: config.Resume.GetState().GetIteration()}
	summary := &pb.Summary{Objective: float64(state.Iteration)}
	for summary.Status == pb.Status_STATUS_UNSPECIFIED {
		state.Iteration++
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-config.Stop:
			summary.Status = pb.Status_STATUS_CANCELLED
		case <-time.After(time.Millisecond):
			if limit := task.GetOptions().GetMaxIter(); limit != forever && state.Iteration >= limit {
				summary.Status = pb.Status_STATUS_SOLVED
			}
		}
		if config.Save != nil && (state.Iteration == 2 || summary.Status == pb.Status_STATUS_CANCELLED) {
			if err := config.Save(&pb.Checkpoint{State: state}); err != nil {
				return nil, err
			}
		}
		if config.Progress != nil {
			config.Progress(&pb.Progress{Iteration: state.Iteration, PrimalResidual: 0.25})
		}
	}
	summary.Iterations = state.Iteration
	return &pb.Result{Summary: summary, State: state, Blocks: []*pb.NamedArray{{Name: "x", Array: task.GetModel().GetData()}}}, ctx.Err()
}
