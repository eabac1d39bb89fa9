package embedded_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/padmm/padmm/client"
	"github.com/padmm/padmm/embedded"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func custom() *pb.Prox {
	return &pb.Prox{Kind: &pb.Prox_Custom{Custom: &pb.Custom{Name: "own"}}}
}

// entrywise makes a Prox of one that acts on a single entry.
func entrywise(f func(v, t float64) (x, value float64)) embedded.Prox {
	return func(_ context.Context, v []float64, t float64) ([]float64, float64, error) {
		var sum, value float64
		for j := range v {
			v[j], value = f(v[j], t)
			sum += value
		}
		return v, sum, nil
	}
}

func shrink(v, t float64) float64 { return v - min(max(v, -t), t) }

func ownL1(weight float64) embedded.Prox {
	return entrywise(func(v, t float64) (float64, float64) {
		x := shrink(v, weight*t)
		return x, weight * math.Abs(x)
	})
}

var ownNonnegative = entrywise(func(v, _ float64) (float64, float64) { return max(v, 0), 0 })

func pursuit(g *pb.Prox) *pb.Task {
	var p client.Problem
	x := p.Block("x", 12)
	x.Prox = g
	p.Constrain("fit", random(3, 4, 1), client.Term(1, random(4, 4, 12), x, nil))
	return p.Task()
}

func solveOwn(t *testing.T, task *pb.Task, tol float64, f embedded.Prox) *client.Result {
	t.Helper()
	task.Options.Tol = tol
	result, err := embedded.Solve(t.Context(), task, embedded.WithProx("own", f))
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestCustomFunctionReachesTheOptimumOfItsTwinInTheCatalogue(t *testing.T) {
	squares := &pb.Smooth{Kind: &pb.Smooth_LeastSquares{LeastSquares: &pb.LeastSquares{A: client.Array(random(5, 20, 12)), B: client.Array(random(6, 20, 1))}}}
	uses := map[string]func(*pb.Prox) *pb.Task{
		"under a matrix": pursuit,
		"beside a smooth term": func(g *pb.Prox) *pb.Task {
			var p client.Problem
			x := p.Block("x", 12)
			x.Prox, x.Smooth = g, squares
			return p.Task()
		},
		"in a coupling": func(g *pb.Prox) *pb.Task {
			task := pursuit(nil)
			term := client.Term(1, random(7, 15, 12), task.GetProblem().GetBlocks()[0], nil)
			task.GetProblem().Couplings = []*pb.Coupling{{Name: "c", Prox: g, Terms: []*pb.Term{term}}}
			return task
		},
		"beside a nuclear norm": func(g *pb.Prox) *pb.Task {
			var p client.Problem
			l, s := p.Block("L", 6, 5), p.Block("S", 6, 5)
			l.Prox, s.Prox = &pb.Prox{Kind: &pb.Prox_Nuclear{Nuclear: &pb.Nuclear{Weight: new(2.5)}}}, g
			p.Constrain("fit", random(8, 6, 5), client.Term(1, nil, l, nil), client.Term(1, nil, s, nil))
			return p.Task()
		},
	}
	for name, use := range uses {
		for _, weight := range []float64{1e-9, 1, 1e6} {
			t.Run(fmt.Sprint(name, " ", weight), func(t *testing.T) {
				want := solveOwn(t, use(&pb.Prox{Kind: &pb.Prox_L1{L1: &pb.L1{Weight: &weight}}}), 1e-8, nil).GetSummary().GetObjective()
				g := custom()
				g.GetCustom().Weight = new(4.0)
				got := solveOwn(t, use(g), 1e-5, ownL1(weight/4)).GetSummary()
				if got.GetStatus() != pb.Status_STATUS_SOLVED || !(math.Abs(got.GetObjective()-want) <= 1e-4*want) || got.LowerBound != nil {
					t.Errorf("want the objective %v and no bound, got %v", want, got)
				}
			})
		}
	}
}

func TestInexactAnswersServeALooserToleranceOnly(t *testing.T) {
	want := solveOwn(t, pursuit(custom()), 1e-9, ownL1(1)).GetSummary().GetObjective()
	rng := testkit.Rand(1)
	noisy := entrywise(func(v, t float64) (float64, float64) {
		x := shrink(v, t) + 1e-6*rng.NormFloat64()
		return x, math.Abs(x)
	})
	if got := solveOwn(t, pursuit(custom()), 1e-4, noisy); !got.Solved() || math.Abs(got.GetSummary().GetObjective()-want) > 1e-3*want {
		t.Errorf("want %v, got %v", want, got.GetSummary())
	}
	task := pursuit(custom())
	task.Options.MaxIter = 500
	if got := solveOwn(t, task, 1e-9, noisy); got.Solved() {
		t.Errorf("solved below the noise: %v", got.GetSummary())
	}
}

func TestNothingIsProvedOfACustomFunction(t *testing.T) {
	falling := entrywise(func(v, t float64) (float64, float64) { return v + t, -v - t })
	for name, c := range map[string]struct {
		f      embedded.Prox
		row    []float64
		rhs    float64
		solved bool
	}{
		"feasible":   {ownNonnegative, []float64{1, -2}, -1, true},
		"infeasible": {ownNonnegative, []float64{1, 2}, -1, false},
		"unbounded":  {falling, []float64{1, -2}, 1, false},
	} {
		var p client.Problem
		x := p.Block("x", 2)
		x.Prox = custom()
		p.Constrain("row", mat.NewVecDense(1, []float64{c.rhs}), client.Term(1, mat.NewDense(1, 2, c.row), x, nil))
		task := p.Task()
		task.Options.MaxIter = 1000
		got := solveOwn(t, task, 1e-4, c.f)
		ended := got.GetSummary().GetStatus()
		if got.Solved() != c.solved || ended == pb.Status_STATUS_INFEASIBLE || ended == pb.Status_STATUS_UNBOUNDED {
			t.Errorf("%s: %v", name, got.GetSummary())
		}
	}
}

func TestUnboundedProblemIsNeverSolved(t *testing.T) {
	for seed := range uint64(12) {
		slope := math.Pow(1e3, float64(seed%4)-2)
		falling := entrywise(func(v, t float64) (float64, float64) { x := v + slope*t; return x, -slope * x })
		var p client.Problem
		x := p.Block("x", 4)
		x.Prox = custom()
		if seed%3 > 0 {
			p.Constrain("rows", random(seed, 2, 1), client.Term(1, random(seed+50, 2, 4), x, nil))
		}
		task := p.Task()
		task.Options.MaxIter = 1000
		if got := solveOwn(t, task, 1e-4, falling); got.Solved() {
			t.Errorf("seed %d: %v", seed, got.GetSummary())
		}
	}
}

func TestFaultyFunctionEndsTheSolveAndNamesItsBlock(t *testing.T) {
	broken, released := errors.New("the meter is off"), make(chan struct{})
	defer close(released)
	var cancel func()
	for want, c := range map[string]struct {
		answer func(v []float64) ([]float64, float64, error)
		is     error
	}{
		"the meter is off":             {func([]float64) ([]float64, float64, error) { return nil, 0, broken }, broken},
		"panicked: oh":                 {func([]float64) ([]float64, float64, error) { panic("oh") }, nil},
		"ended its goroutine":          {func([]float64) ([]float64, float64, error) { runtime.Goexit(); return nil, 0, nil }, nil},
		"11 entries for a block of 12": {func(v []float64) ([]float64, float64, error) { return v[1:], 0, nil }, nil},
		"NaN in entry 3":               {func(v []float64) ([]float64, float64, error) { v[3] = math.NaN(); return v, 0, nil }, nil},
		"the value +Inf":               {func(v []float64) ([]float64, float64, error) { return v, math.Inf(1), nil }, nil},
		"had not answered":             {func(v []float64) ([]float64, float64, error) { cancel(); <-released; return v, 0, nil }, context.Canceled},
	} {
		ctx, stop := context.WithCancel(t.Context())
		cancel = stop
		calls := 0
		_, err := embedded.Solve(ctx, pursuit(custom()), embedded.WithProx("own", func(ctx context.Context, v []float64, t float64) ([]float64, float64, error) {
			if calls++; calls < 3 {
				return ownL1(1)(ctx, v, t)
			}
			return c.answer(v)
		}))
		stop()
		if text := fmt.Sprint(err); !strings.Contains(text, `block "x": custom function "own"`) || !strings.Contains(text, want) || c.is != nil && !errors.Is(err, c.is) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestFunctionThatHangsIsGivenUp(t *testing.T) {
	stopped := make(chan struct{})
	close(stopped)
	for want, c := range map[string]struct {
		timeout *float64
		limit   time.Duration
		stop    chan struct{}
		is      error
	}{
		"within its timeout of 10ms": {timeout: new(0.01), is: context.DeadlineExceeded},
		"at the time limit":          {limit: time.Millisecond, is: context.DeadlineExceeded},
		"when the solve was stopped": {stop: stopped, is: context.Canceled},
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			g := custom()
			g.GetCustom().Timeout = c.timeout
			task := pursuit(g)
			task.Options.TimeLimit = durationpb.New(c.limit)
			_, err := embedded.Solve(t.Context(), task, embedded.WithStop(c.stop), embedded.WithProx("own", func(_ context.Context, v []float64, _ float64) ([]float64, float64, error) {
				<-t.Context().Done()
				return v, 0, nil
			}))
			if fmt.Sprint(err) != `block "x": custom function "own": it had not answered `+want || !errors.Is(err, c.is) {
				t.Error(err)
			}
		})
	}
}

func TestWorkspaceTakesCustomFunctions(t *testing.T) {
	var w embedded.Workspace
	for k, weight := range []float64{1, 1, 3} {
		task := pursuit(custom())
		cold := solveOwn(t, task, 1e-7, ownL1(weight)).GetSummary()
		result, err := w.Solve(t.Context(), task, embedded.WithProx("own", ownL1(weight)))
		if err != nil {
			t.Fatal(err)
		}
		if warm := result.GetSummary(); !result.Solved() || math.Abs(warm.GetObjective()/cold.GetObjective()-1) > 1e-5 || k == 1 && 2*warm.GetIterations() > cold.GetIterations() {
			t.Errorf("solve %d gave %v; cold, %v", k, warm, cold)
		}
	}
	if _, err := w.Solve(t.Context(), pursuit(custom())); status.Code(err) != codes.InvalidArgument {
		t.Errorf("without the function of the last solve: %v", err)
	}
}

func TestFunctionThatIsNotSuppliedIsRefused(t *testing.T) {
	_, err := embedded.Solve(t.Context(), pursuit(custom()), embedded.WithProx("other", ownL1(1)))
	if status.Code(err) != codes.InvalidArgument || !strings.Contains(err.Error(), `block "x": prox: custom: no function "own"`) {
		t.Error(err)
	}
	server, coupled := connect(t), pursuit(nil)
	coupled.GetProblem().Couplings = []*pb.Coupling{{Prox: custom(), Terms: []*pb.Term{{Block: "x"}}}}
	for _, task := range []*pb.Task{pursuit(custom()), coupled} {
		if _, err := server.Submit(t.Context(), task, ""); status.Code(err) != codes.InvalidArgument || !strings.Contains(err.Error(), `no function "own"`) {
			t.Errorf("a coordinator gave %v", err)
		}
	}
}

func TestCustomBlocksOfOneRoundAreCalledTogether(t *testing.T) {
	const sites = 8
	var p client.Problem
	var terms []*pb.Term
	for k := range sites {
		x := p.Block(fmt.Sprint("x", k), 1)
		x.Prox, terms = custom(), append(terms, client.Term(1, nil, x, nil))
	}
	p.Constrain("sum", mat.NewVecDense(1, []float64{1}), terms...)
	var mu sync.Mutex
	inside, met := 0, make(chan struct{})
	result := solveOwn(t, p.Task(), 1e-6, func(ctx context.Context, v []float64, t float64) ([]float64, float64, error) {
		mu.Lock()
		if inside++; inside == 2 {
			close(met)
		}
		mu.Unlock()
		<-met
		x := v[0] / (1 + 2*t)
		return []float64{x}, x * x, ctx.Err()
	})
	if got := result.GetSummary(); !result.Solved() || math.Abs(got.GetObjective()-1.0/sites) > 1e-5 {
		t.Error(got)
	}
}

func TestCheckProx(t *testing.T) {
	rng := testkit.Rand(1)
	withL1 := func(f func(v, t float64) float64) embedded.Prox {
		return entrywise(func(v, t float64) (float64, float64) { x := f(v, t); return x, math.Abs(x) })
	}
	for name, c := range map[string]struct {
		f    embedded.Prox
		want string
	}{
		"l1":           {ownL1(1), "<nil>"},
		"a set":        {ownNonnegative, "<nil>"},
		"inexact":      {withL1(func(v, t float64) float64 { return shrink(v, t) + 1e-6*rng.NormFloat64() }), "<nil>"},
		"expansive":    {withL1(func(v, _ float64) float64 { return 2 * v }), "convex"},
		"not convex":   {withL1(func(v, _ float64) float64 { return math.Copysign(1, v) }), "convex"},
		"t inverted":   {withL1(func(v, t float64) float64 { return shrink(v, 1/t) }), "(2 t)"},
		"double step":  {withL1(func(v, t float64) float64 { return shrink(v, 2*t) }), "values do not fit"},
		"half step":    {withL1(func(v, t float64) float64 { return shrink(v, t/2) }), "values do not fit"},
		"no value":     {entrywise(func(v, t float64) (float64, float64) { return shrink(v, t), 0 }), "values do not fit"},
		"not a number": {withL1(func(float64, float64) float64 { return math.NaN() }), "NaN in entry 0"},
	} {
		if err := embedded.CheckProx(t.Context(), c.f, make([]float64, 5)); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%s: want %q, got %v", name, c.want, err)
		}
	}
}
