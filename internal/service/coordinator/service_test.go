package coordinator_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/coordinator"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	solved    = pb.Status_STATUS_SOLVED
	cancelled = pb.Status_STATUS_CANCELLED
)

func TestLifeOfAJob(t *testing.T) {
	r, ctx := newRig(t, coordinator.Config{}), t.Context()
	job := must(r.bare.Submit(ctx, &pb.SubmitRequest{Task: echoTask(3, 7), Wait: true})).GetJob()
	if job.GetState() != finished || job.GetSummary().GetIterations() != 3 || job.GetKind() != "echo" || job.GetEndTime() == nil {
		t.Fatalf("after waiting: %v", job)
	}
	if state := r.expectEcho(job.GetId(), solved, 7).GetState(); state.GetIteration() != 3 {
		t.Errorf("asked for the state, got %v", state)
	}
	if state := must(r.Fetch(ctx, job.GetId())).GetState(); state != nil {
		t.Errorf("did not ask for the state, got %v", state)
	}
	if after := must(r.Cancel(ctx, job.GetId())); !proto.Equal(after, job) {
		t.Errorf("Cancel changed a finished job to %v", after)
	}
	expectCode(t, r.Delete(ctx, job.GetId(), false), codes.OK, "")
	r.restart()
	for _, id := range []string{job.GetId(), "../../padmm.lock", "..", strings.Repeat("x", 1<<20)} {
		for _, err := range []error{
			errorOf(r.Get(ctx, id)), errorOf(r.Watch(ctx, id, nil)), errorOf(r.Fetch(ctx, id)), errorOf(r.Cancel(ctx, id)), r.Delete(ctx, id, true),
		} {
			expectCode(t, err, codes.NotFound, "no job")
		}
	}
	expectCode(t, errorOf(r.Get(ctx, "")), codes.InvalidArgument, "id")
}

func TestLargeArraysTravelWholeUnderDefaultLimits(t *testing.T) {
	r := newRig(t, coordinator.Config{})
	values := testkit.Normal(testkit.Rand(1), 725*725)
	id := r.submit(echoTask(1, values...))
	if x := must(r.result(id).Block("x")); !slices.Equal(x.RawMatrix().Data, values) {
		t.Error("the serialized result differs")
	}
	pieces := must(r.pieces(id))
	var joined []float64
	for _, piece := range pieces[1:] {
		joined = append(joined, piece.GetBlocks()[0].GetArray().GetValues()...)
	}
	if pieces[0].GetSummary().GetStatus() != solved || !slices.Equal(joined, values) {
		t.Errorf("the %d pieces differ", len(pieces))
	}
}

func TestRequestIDMakesOneJob(t *testing.T) {
	r, ctx := newRig(t, coordinator.Config{}), t.Context()
	ids := make([]string, 8)
	var clients sync.WaitGroup
	for i := range ids {
		clients.Go(func() { ids[i] = must(r.Submit(ctx, echoTask(1, 7), "once")).GetId() })
	}
	clients.Wait()
	data := must(proto.Marshal(echoTask(1, 7)))
	ids = append(ids, must(r.upload(&pb.UploadRequest{RequestId: "once", Size: int64(len(data)), Chunk: data})).GetJob().GetId())
	r.restart()
	ids = append(ids, must(r.Submit(ctx, echoTask(1, 7), "once")).GetId())
	if len(slices.Compact(ids)) != 1 || len(r.list()) != 1 {
		t.Fatalf("one request made the jobs %v", r.list())
	}
	expectCode(t, errorOf(r.Submit(ctx, echoTask(1, 8), "once")), codes.AlreadyExists, ids[0])
	expectCode(t, r.Delete(ctx, ids[0], true), codes.OK, "")
	r.expectEcho(must(r.Submit(ctx, echoTask(1, 8), "once")).GetId(), solved, 8)
}

func TestPagesHoldEachJobOnceWhileJobsComeAndGo(t *testing.T) {
	r, ctx := newRig(t, coordinator.Config{}), t.Context()
	var want, got []string
	for range 7 {
		want = slices.Insert(want, 0, r.submit(echoTask(1, 1)))
	}
	for request := (&pb.ListRequest{PageSize: 3}); ; {
		page := must(r.bare.List(ctx, request))
		for _, job := range page.GetJobs() {
			got = append(got, job.GetId())
		}
		if request.PageToken = page.GetNextPageToken(); request.PageToken == "" {
			break
		}
		r.submit(echoTask(1, 1))
		expectCode(t, r.Delete(ctx, got[len(got)-1], true), codes.OK, "")
	}
	if !slices.Equal(got, want) {
		t.Errorf("listed %v, want %v", got, want)
	}
	expectCode(t, errorOf(r.bare.List(ctx, &pb.ListRequest{PageToken: "x"})), codes.InvalidArgument, "page_token")
	expectCode(t, errorOf(r.bare.List(ctx, &pb.ListRequest{PageSize: -1})), codes.InvalidArgument, "page_size")
}

func TestCancelKeepsTheIterate(t *testing.T) {
	r, ctx := newRig(t, coordinator.Config{Limits: coordinator.Limits{Jobs: 1}}), t.Context()
	first, second := r.submit(echoTask(forever, 7)), r.submit(echoTask(forever, 8))
	r.until(first, past(0))
	expectCode(t, errorOf(r.Fetch(ctx, first)), codes.FailedPrecondition, "not ended")
	expectCode(t, r.Delete(ctx, first, false), codes.FailedPrecondition, "cancel it")

	if job := must(r.Cancel(ctx, second)); job.GetSummary().GetStatus() != cancelled || len(r.result(second).GetBlocks()) != 0 {
		t.Errorf("the queued job became %v", job)
	}
	if job := must(r.Cancel(ctx, first)); job.GetState() != finished {
		t.Errorf("the running job became %v", job)
	}
	r.expectEcho(first, cancelled, 7)
}

func TestForcedDeleteFreesTheSlot(t *testing.T) {
	r := newRig(t, coordinator.Config{Limits: coordinator.Limits{Jobs: 1}})
	first, second, third := r.submit(echoTask(forever, 7)), r.submit(echoTask(forever, 8)), r.submit(echoTask(1, 9))
	r.until(first, past(0))
	expectCode(t, errors.Join(r.Delete(t.Context(), second, true), r.Delete(t.Context(), first, true)), codes.OK, "")
	r.expectEcho(third, solved, 9)
	if r.restart(); len(r.list()) != 1 {
		t.Errorf("left: %v", r.list())
	}
}

func TestWatcherThatNeverReadsHoldsNothingUp(t *testing.T) {
	watched := make(chan struct{})
	r := newRig(t, coordinator.Config{Run: func(ctx context.Context, task *pb.Task, config solve.Config) (*pb.Result, error) {
		<-watched
		for i := range int64(50_000) { // far more than any buffer on the way holds
			config.Progress(&pb.Progress{Iteration: i, Objective: 1, Penalty: 1})
		}
		return echo(ctx, task, config)
	}})
	id := r.submit(echoTask(1, 7))
	stream := must(r.bare.Watch(t.Context(), &pb.WatchRequest{Id: id}))
	last := must(stream.Recv())
	close(watched)
	r.expectEcho(id, solved, 7)
	for next, err := stream.Recv(); err == nil; next, err = stream.Recv() {
		last = next
	}
	if last.GetJob().GetState() != finished {
		t.Errorf("the last that the slow reader heard was %v", last)
	}
}

func TestFailureOfOneJobHarmsNoOther(t *testing.T) {
	r := newRig(t, coordinator.Config{Run: func(ctx context.Context, task *pb.Task, config solve.Config) (*pb.Result, error) {
		switch task.GetModel().GetData().GetValues()[0] {
		case 1:
			panic("index out of range")
		case 2:
			return nil, fault.Inputf("p is indefinite \xff%s", strings.Repeat("!", 5<<20))
		}
		return echo(ctx, task, config)
	}})
	bystander := r.submit(echoTask(forever, 7))
	panics, wrong := r.submit(echoTask(1, 1)), r.submit(echoTask(1, 2))
	expectCode(t, errorOf(r.Watch(t.Context(), panics, nil)), codes.Internal, "index out of range")
	expectCode(t, errorOf(r.Watch(t.Context(), wrong, nil)), codes.InvalidArgument, "indefinite")
	r.restart()
	expectCode(t, errorOf(r.Fetch(t.Context(), wrong)), codes.FailedPrecondition, "indefinite")
	r.until(bystander, past(0))
	must(r.Cancel(t.Context(), bystander))
	r.expectEcho(bystander, cancelled, 7)
}

func TestMetricsStayBounded(t *testing.T) {
	r := newRig(t, coordinator.Config{Limits: coordinator.Limits{Jobs: 1}, Run: func(ctx context.Context, task *pb.Task, config solve.Config) (*pb.Result, error) {
		var times []*pb.BlockTime
		for i := range 100 {
			times = append(times, &pb.BlockTime{Name: fmt.Sprint(task.GetModel().GetData().GetValues(), i), Seconds: 1})
		}
		config.Timing([]float64{2, 3}, times)
		return echo(ctx, task, config)
	}})
	for i := range 3 {
		r.expectEcho(r.submit(echoTask(4, float64(i))), solved, float64(i))
	}
	type total struct{ series, sum float64 }
	got := map[string]total{}
	for _, family := range must(r.server.Metrics.Gather()) {
		for _, m := range family.GetMetric() {
			so := got[family.GetName()]
			got[family.GetName()] = total{so.series + 1, so.sum + m.GetGauge().GetValue() + m.GetCounter().GetValue()}
		}
	}
	for name, want := range map[string]total{
		"padmm_jobs": {5, 3}, "padmm_jobs_ended_total": {2, 3}, "padmm_iterations_total": {1, 12}, "padmm_recoveries_total": {3, 0},
		"padmm_job_residual": {2, 0.25}, "padmm_job_round_seconds": {2, 5}, "padmm_job_block_seconds": {33, 100},
	} {
		if got[name] != want {
			t.Errorf("%s has %+v, want %+v", name, got[name], want)
		}
	}
}
