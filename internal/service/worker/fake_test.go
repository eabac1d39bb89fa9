package worker_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/worker"
	"github.com/padmm/padmm/internal/service/worker/workertest"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// echo is a site whose blocks answer with their inputs, last first, and add
// the request's metric to the report's value.
type echo struct {
	onOpen func(setups []*pb.BlockSetup) error
	onRun  func(ctx context.Context, calls []*blocks.Call) error
	held   atomic.Int64 // blocks
}

type echoTeam struct {
	site   *echo
	blocks int64
}

func (e *echo) Open(_ context.Context, setups []*pb.BlockSetup) (blocks.Team, error) {
	if e.onOpen != nil {
		if err := e.onOpen(setups); err != nil {
			return nil, err
		}
	}
	e.held.Add(int64(len(setups)))
	return &echoTeam{e, int64(len(setups))}, nil
}

func (t *echoTeam) Run(ctx context.Context, calls []*blocks.Call) error {
	for _, call := range calls {
		call.Out = append(call.Out[:0], call.In...)
		slices.Reverse(call.Out)
		call.Report.Value += call.Request.GetMetric()
		call.Report.SizeSq = call.Request.GetCaution()
	}
	if t.site.onRun != nil {
		return t.site.onRun(ctx, calls)
	}
	return nil
}

func (t *echoTeam) Close() error {
	t.site.held.Add(-t.blocks)
	return nil
}

// stall is an onRun that says when it has begun, and ends only with the job.
func stall(begun chan<- struct{}) func(context.Context, []*blocks.Call) error {
	return func(ctx context.Context, _ []*blocks.Call) error {
		begun <- struct{}{}
		<-ctx.Done()
		return ctx.Err()
	}
}

func startEcho(tb testing.TB, site *echo) *workertest.Worker {
	return workertest.Start(tb, workertest.Options{Config: worker.Config{Site: site}})
}

func setups(n int) []*pb.BlockSetup {
	all := make([]*pb.BlockSetup, n)
	for i := range all {
		all[i] = &pb.BlockSetup{Index: int32(i), Block: &pb.Block{Name: fmt.Sprint("x", i)}}
	}
	return all
}

// callsTo returns a call to each of the first n blocks.
func callsTo(n int, in ...[]float64) []*blocks.Call {
	calls := make([]*blocks.Call, n)
	for i := range calls {
		calls[i] = &blocks.Call{In: in}
		calls[i].Request.Block = int32(i)
	}
	return calls
}

func newPool(tb testing.TB, options worker.Options, addresses ...string) *worker.Pool {
	tb.Helper()
	pool, err := worker.NewPool(addresses, options)
	must(tb, err)
	return pool
}

func open(tb testing.TB, site blocks.Site, setups []*pb.BlockSetup) blocks.Team {
	tb.Helper()
	team, err := site.Open(tb.Context(), setups)
	must(tb, err)
	tb.Cleanup(func() { must(tb, team.Close()) })
	return team
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// wantError checks that err has all the words, and the one given kind or none.
func wantError(tb testing.TB, err, kind error, words ...string) {
	tb.Helper()
	if err == nil {
		tb.Fatalf("no error; want one with %q", words)
	}
	for _, k := range []error{fault.ErrInput, fault.ErrLimit, fault.ErrLost} {
		if errors.Is(err, k) != errors.Is(kind, k) {
			tb.Errorf("error %q: is %q = %v", err, k, errors.Is(err, k))
		}
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			tb.Errorf("error %q lacks %q", err, word)
		}
	}
}

func eventually(tb testing.TB, what string, holds func() bool) {
	tb.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			tb.Fatalf("never happened: %s", what)
		}
	}
}

func sameBits(a, b []float64) bool {
	return slices.EqualFunc(a, b, func(x, y float64) bool { return math.Float64bits(x) == math.Float64bits(y) })
}
