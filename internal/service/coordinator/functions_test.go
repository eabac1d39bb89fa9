package coordinator_test

import (
	"context"
	"errors"
	"math"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/padmm/padmm/client"
	"github.com/padmm/padmm/embedded"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/service/coordinator"
	"github.com/padmm/padmm/internal/service/coordinator/coordinatortest"
	"github.com/padmm/padmm/internal/service/function"
	"github.com/padmm/padmm/internal/service/function/functiontest"
	"github.com/padmm/padmm/internal/service/transport"
	"github.com/padmm/padmm/internal/service/worker"
	"github.com/padmm/padmm/internal/service/worker/workertest"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// ownTask has the function "own" on a block and in a coupling, and constraints with and
// without those.
func ownTask() *pb.Task {
	return taskOf(`{"options": {"tol": 1e-8}, "problem": {
		"blocks": [
			{"name": "x", "shape": [3], "prox": {"custom": {"name": "own"}}},
			{"name": "y", "shape": [3], "smooth": {"least_squares": {"b": {"values": [4, -1, 2]}}}},
			{"name": "z", "shape": [3], "prox": {"nonnegative": {}}}],
		"couplings": [{"terms": [{"block": "z", "left": {"rows": [[1, -2, 0]]}}], "prox": {"custom": {"name": "own", "weight": 0.3}}}],
		"constraints": [
			{"terms": [{"block": "x", "left": {"rows": [[1, 2, 3], [0, 1, -1], [2, 0, 1]]}}, {"block": "y"}], "rhs": {"values": [1, 5, -3]}},
			{"terms": [{"block": "y"}, {"block": "z"}], "rhs": {"values": [2, 2, 2]}}]}}`)
}

func taskOf(text string) *pb.Task {
	task := &pb.Task{}
	if err := protojson.Unmarshal([]byte(text), task); err != nil {
		panic(err)
	}
	return task
}

var own = client.Functions{"own": functiontest.L1}

func newSolvingRig(t *testing.T, config coordinator.Config) *rig {
	t.Helper()
	config.Check, config.Run, config.Jobs = solve.Check, solve.Run, 1
	return newRig(t, config)
}

func registered(address string) function.Registry {
	return function.Registry{Addresses: map[string]string{"own": address}}
}

// expectOptimum compares with the catalogue's l1 norm in place of the custom one.
func expectOptimum(t *testing.T, got *client.Result) {
	t.Helper()
	task := ownTask()
	task.GetProblem().GetBlocks()[0].Prox = &pb.Prox{Kind: &pb.Prox_L1{L1: &pb.L1{}}}
	task.GetProblem().GetCouplings()[0].Prox = &pb.Prox{Kind: &pb.Prox_L1{L1: &pb.L1{Weight: new(0.3)}}}
	want := must(embedded.Solve(t.Context(), task)).GetSummary().GetObjective()
	if !got.Solved() || !(math.Abs(got.GetSummary().GetObjective()/want-1) < 1e-6) {
		t.Errorf("want the objective %v, got %v", want, got.GetSummary())
	}
}

// later is the l1 norm for some calls, and after them another function.
func later(other client.Prox) client.Prox {
	var count atomic.Int64
	return func(ctx context.Context, v []float64, t float64) ([]float64, float64, error) {
		if count.Add(1) > 20 {
			return other(ctx, v, t)
		}
		return functiontest.L1(ctx, v, t)
	}
}

// hang calls first, and then answers nothing that anyone hears.
func hang(first func()) client.Prox {
	return func(ctx context.Context, _ []float64, _ float64) ([]float64, float64, error) {
		first()
		<-ctx.Done()
		return nil, 0, ctx.Err()
	}
}

func TestCustomFunctionsGiveTheSameBitsEverywhere(t *testing.T) {
	want := must(embedded.Solve(t.Context(), ownTask(), embedded.WithProx("own", functiontest.L1)))
	expectOptimum(t, want)
	address, _ := functiontest.Serve(t, "", functiontest.L1)
	pool := must(worker.NewPool(workertest.Addresses(t, 2, workertest.Options{}), worker.Options{}))
	for _, config := range []coordinator.Config{{}, {Site: pool.Site}} {
		config.Functions = registered(address)
		r := newSolvingRig(t, config)
		for _, functions := range []client.Functions{nil, own} {
			got := must(r.SolveWith(t.Context(), ownTask(), functions))
			if !proto.Equal(&pb.Result{Blocks: got.GetBlocks(), Duals: got.GetDuals()}, &pb.Result{Blocks: want.GetBlocks(), Duals: want.GetDuals()}) {
				t.Errorf("got %v, and embedded %v", got.GetSummary(), want.GetSummary())
			}
		}
	}
	if pool.Traffic().RoundTrips < want.GetSummary().GetIterations() {
		t.Errorf("the workers did not take part: %+v", pool.Traffic())
	}
}

func TestCallsLargerThanAMessage(t *testing.T) {
	const entries = 140_000
	task := taskOf(`{"options": {"max_iter": 1}, "problem": {"blocks": [{"name": "x", "shape": [140000], "prox": {"custom": {"name": "own"}}}]}}`)
	result := must(newSolvingRig(t, coordinator.Config{}).SolveWith(t.Context(), task, client.Functions{"own": func(_ context.Context, v []float64, _ float64) ([]float64, float64, error) {
		for j := range v {
			v[j] = float64(j)
		}
		return v, 0, nil
	}}))
	if x := must(result.Block("x")); x.At(entries-1, 0) != entries-1 {
		t.Errorf("the last entry is %v", x.At(entries-1, 0))
	}
}

func TestFaultyFunctionFailsTheJobAndNamesItsBlock(t *testing.T) {
	var current atomic.Pointer[client.Prox]
	address, _ := functiontest.Serve(t, "", func(ctx context.Context, v []float64, t float64) ([]float64, float64, error) {
		return (*current.Load())(ctx, v, t)
	})
	r := newSolvingRig(t, coordinator.Config{Functions: registered(address)})
	answering := func(x []float64, err error) client.Prox {
		return func(context.Context, []float64, float64) ([]float64, float64, error) { return x, 0, err }
	}
	for want, c := range map[string]struct {
		f    client.Prox
		code codes.Code
	}{
		"the meter is off":           {answering(nil, status.Error(codes.Unauthenticated, "the meter is off")), codes.Aborted},
		"2 entries for a block of 3": {answering([]float64{1, 2}, nil), codes.InvalidArgument},
		"NaN in entry 1":             {answering([]float64{1, math.NaN(), 3}, nil), codes.InvalidArgument},
		"within its timeout of":      {hang(func() {}), codes.DeadlineExceeded},
	} {
		task := taskOf(`{"problem": {"blocks": [{"name": "x", "shape": [3], "prox": {"custom": {"name": "own"}}}]}}`)
		if c.code == codes.DeadlineExceeded {
			task.GetProblem().GetBlocks()[0].GetProx().GetCustom().Timeout = new(0.02)
		}
		current.Store(&c.f)
		for _, functions := range []client.Functions{nil, {"own": c.f}} {
			_, err := r.SolveWith(t.Context(), task, functions)
			expectCode(t, err, c.code, `block "x": custom function "own": `)
			expectCode(t, err, c.code, want)
		}
	}
	_, err := r.SolveWith(t.Context(), ownTask(), client.Functions{"own": func(context.Context, []float64, float64) ([]float64, float64, error) { panic("oh") }})
	expectCode(t, err, codes.Aborted, "panicked: oh")
}

func TestHungFunctionHoldsUpNeitherCancelNorTimeLimit(t *testing.T) {
	t.Run("cancel", func(t *testing.T) {
		t.Parallel()
		r, hung := newSolvingRig(t, coordinator.Config{Retry: time.Minute}), make(chan struct{}, 2)
		id := must(r.SubmitWith(t.Context(), ownTask(), "", own)).GetId()
		go func() { _ = r.Answer(t.Context(), id, client.Functions{"own": hang(func() { hung <- struct{}{} })}) }()
		<-hung
		if summary := must(r.Cancel(t.Context(), id)).GetSummary(); summary.GetStatus() != pb.Status_STATUS_CANCELLED || !strings.Contains(summary.GetMessage(), `custom function "own": it had not answered`) {
			t.Error(summary)
		}
	})
	t.Run("time limit", func(t *testing.T) {
		t.Parallel()
		task := ownTask()
		task.Options.TimeLimit = durationpb.New(time.Millisecond)
		_, err := newSolvingRig(t, coordinator.Config{Retry: time.Minute}).SolveWith(t.Context(), task, client.Functions{"own": hang(func() {})})
		expectCode(t, err, codes.DeadlineExceeded, `custom function "own": it had not answered at the time limit`)
	})
}

// expectPause also checks that the one slot is free.
func (r *rig) expectPause(id string) {
	r.t.Helper()
	job := r.until(id, in(waiting))
	if !strings.Contains(job.GetMessage(), `": custom function "own": it cannot be reached`) {
		r.t.Errorf("the job waits with %q", job.GetMessage())
	}
	if other := must(r.Solve(r.t.Context(), taskOf(`{"problem": {"blocks": [{"name": "x", "shape": [1], "prox": {"l1": {}}}]}}`))); !other.Solved() {
		r.t.Error(other.GetSummary())
	}
}

func TestJobWaitsForItsClientAndResumes(t *testing.T) {
	r := newSolvingRig(t, coordinator.Config{})
	id := must(r.SubmitWith(t.Context(), ownTask(), "", own)).GetId()
	r.expectPause(id)
	expectCode(t, r.Answer(t.Context(), id, client.Functions{"other": functiontest.L1}), codes.InvalidArgument, `needs the function "own"`)

	ctx, leave := context.WithCancel(t.Context())
	expectCode(t, r.Answer(ctx, id, client.Functions{"own": later(hang(leave))}), codes.Canceled, "")
	r.expectPause(id)
	r.restart()
	r.expectPause(id)

	// One client hangs, and the next outlasts a restart.
	hung, replaced := make(chan struct{}, 2), make(chan error)
	go func() {
		replaced <- r.Answer(t.Context(), id, client.Functions{"own": hang(func() { hung <- struct{}{} })})
	}()
	<-hung
	underway, answered := make(chan struct{}, 1), make(chan error)
	var restarted atomic.Bool
	go func() {
		answered <- r.Answer(t.Context(), id, client.Functions{"own": later(func(ctx context.Context, v []float64, t float64) ([]float64, float64, error) {
			if !restarted.Load() {
				select {
				case underway <- struct{}{}:
				default:
				}
				time.Sleep(10 * time.Millisecond)
			}
			return functiontest.L1(ctx, v, t)
		})})
	}()
	expectCode(t, <-replaced, codes.Aborted, "another client")
	<-underway
	r.restart()
	restarted.Store(true)
	if err := <-answered; err != nil {
		t.Fatal(err)
	}
	expectOptimum(t, r.result(id))
	if job := must(r.Get(t.Context(), id)); job.GetCheckpointIteration() == 0 {
		t.Errorf("the restart saved no checkpoint: %v", job)
	}
	expectCode(t, r.Answer(t.Context(), id, own), codes.OK, "")
}

func TestJobWaitsForItsServerAndResumes(t *testing.T) {
	hung := make(chan struct{}, 2)
	address, stop := functiontest.Serve(t, "", prox.Callback(later(hang(func() { hung <- struct{}{} }))))
	r := newSolvingRig(t, coordinator.Config{Functions: registered(address), CheckpointEvery: time.Nanosecond})
	id := r.submit(ownTask())
	<-hung
	stop()
	r.expectPause(id)
	r.restart()
	r.expectPause(id)
	functiontest.Serve(t, address, functiontest.L1)
	expectOptimum(t, r.result(id))
}

func TestWaitingJobCanBeCancelled(t *testing.T) {
	r := newSolvingRig(t, coordinator.Config{CheckpointEvery: time.Nanosecond, Retry: 50 * time.Millisecond})
	id := must(r.SubmitWith(t.Context(), ownTask(), "", own)).GetId()
	ctx, leave := context.WithCancel(t.Context())
	_ = r.Answer(ctx, id, client.Functions{"own": later(hang(leave))})
	r.until(id, in(waiting))
	must(r.Cancel(t.Context(), id))
	saved := r.result(id)
	if saved.GetSummary().GetStatus() != pb.Status_STATUS_CANCELLED || saved.GetState() == nil {
		t.Fatal(saved.GetSummary())
	}
	task := ownTask()
	task.WarmStart = saved.WarmStart()
	expectOptimum(t, must(r.SolveWith(t.Context(), task, own)))
}

func TestTaskCannotChooseAnAddress(t *testing.T) {
	address, _ := functiontest.Serve(t, "", func(context.Context, []float64, float64) ([]float64, float64, error) {
		t.Error("the server was called")
		return nil, 0, errors.ErrUnsupported
	})
	r, task := newSolvingRig(t, coordinator.Config{Functions: registered(address)}), ownTask()
	spec := task.GetProblem().GetCouplings()[0].GetProx().GetCustom()
	spec.Name = address
	expectCode(t, errorOf(r.Submit(t.Context(), task, "")), codes.InvalidArgument, `coupling "coupling0": no function "127.0.0.1:`)
	spec.Name, spec.FromClient = "own", true
	expectCode(t, errorOf(r.Submit(t.Context(), task, "")), codes.InvalidArgument, "only some of its uses")
	spec.FromClient, spec.Timeout = false, new(-1.0)
	expectCode(t, errorOf(r.Submit(t.Context(), task, "")), codes.InvalidArgument, "timeout is -1")
}

func TestOnlyTheOwnerAnswers(t *testing.T) {
	certs := t.TempDir()
	expectCode(t, transport.WriteCredentials(certs, nil, time.Hour), codes.OK, "")
	var folders []string
	for _, user := range []transport.User{{Name: "ann"}, {Name: "bob"}, {Name: "root", Operator: true}} {
		folders = append(folders, must(transport.AddUser(certs, user)))
	}
	address := coordinatortest.Start(t, coordinator.Config{}, filepath.Join(certs, "coordinator"))
	var clients []*client.Client
	for _, folder := range folders {
		clients = append(clients, must(client.New(address, client.Config{TLSDir: folder})))
		defer clients[len(clients)-1].Close()
	}
	ann, bob, operator := clients[0], clients[1], clients[2]
	id := must(ann.SubmitWith(t.Context(), ownTask(), "", own)).GetId()
	expectCode(t, bob.Answer(t.Context(), id, own), codes.NotFound, "there is no job")
	expectCode(t, operator.Answer(t.Context(), id, own), codes.PermissionDenied, "only the user who submitted")
	expectCode(t, ann.Answer(t.Context(), id, own), codes.OK, "")
	expectOptimum(t, must(ann.Fetch(t.Context(), id)))
}
