package embedded_test

import (
	"context"
	"errors"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/mat"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/client"
	"github.com/padmm/padmm/embedded"
	"github.com/padmm/padmm/internal/service/coordinator"
	"github.com/padmm/padmm/internal/service/coordinator/coordinatortest"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func random(seed uint64, rows, cols int) *mat.Dense {
	return mat.NewDense(rows, cols, testkit.Normal(testkit.Rand(seed), rows*cols))
}

func vector(v ...float64) *pb.Array { return client.Array(mat.NewVecDense(len(v), v)) }

func rpca() *pb.Task {
	task := client.Model("rpca", random(1, 12, 9))
	task.Options.Tol = 1e-8
	return task
}

func tasks() map[string]*pb.Task {
	lasso := client.Model("lasso", random(2, 6, 3))
	lasso.GetModel().Target = vector(1, 2, 3, 5, 8, 13)
	var p client.Problem
	x := p.Block("x", 5)
	x.Prox = &pb.Prox{Kind: &pb.Prox_L1{L1: &pb.L1{}}}
	p.Constrain("fit", random(3, 2, 1), client.Term(1, random(4, 2, 5), x, nil))
	program := &pb.Program{
		Q: vector(-1, -200), A: client.Array(mat.NewDense(1, 2, []float64{1, 300})),
		RowUpper: vector(4), Lower: vector(0, 0), Upper: vector(3, 3),
	}
	return map[string]*pb.Task{"rpca": rpca(), "lasso": lasso, "problem": p.Task(), "program": {Kind: &pb.Task_Program{Program: program}}}
}

func connect(t *testing.T) *client.Client {
	t.Helper()
	c, err := client.New(coordinatortest.Start(t, coordinator.Config{}, ""), client.Config{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c
}

func sameArrays(a, b []*pb.NamedArray) bool {
	return slices.EqualFunc(a, b, func(a, b *pb.NamedArray) bool { return proto.Equal(a, b) })
}

func TestConcurrentSolvesMatchACoordinatorAndLeaveTheTaskAlone(t *testing.T) {
	c := connect(t)
	for name, task := range tasks() {
		before := proto.Clone(task)
		want, err := c.Solve(t.Context(), task)
		if err != nil {
			t.Fatal(name, err)
		}
		var solves sync.WaitGroup
		for range 3 {
			solves.Go(func() {
				got, err := embedded.Solve(t.Context(), task, embedded.Option{}, embedded.WithProgress(nil))
				if err != nil || !got.Solved() || !sameArrays(got.GetBlocks(), want.GetBlocks()) || !sameArrays(got.GetDuals(), want.GetDuals()) {
					t.Errorf("%s: got %v, %v; the coordinator gave %v", name, got, err, want.GetSummary())
				}
			})
		}
		solves.Wait()
		if !proto.Equal(task, before) {
			t.Errorf("%s: the task was changed", name)
		}
	}
}

func TestStopKeepsTheIterate(t *testing.T) {
	stop := make(chan struct{})
	var seen []*pb.Progress
	result, err := embedded.Solve(t.Context(), rpca(), embedded.WithStop(stop), embedded.WithProgress(func(p *pb.Progress) {
		if seen = append(seen, p); len(seen) == 20 {
			close(stop)
		}
	}))
	if err != nil {
		t.Fatal(err)
	}
	if s := result.GetSummary(); s.GetStatus() != pb.Status_STATUS_CANCELLED || s.GetIterations() != 20 {
		t.Errorf("the summary is %v", s)
	}
	for k, p := range seen {
		if p.GetIteration() != int64(k+1) {
			t.Errorf("report %d is of iteration %d", k+1, p.GetIteration())
		}
	}
	cold, _ := embedded.Solve(t.Context(), rpca())
	task := rpca()
	task.WarmStart = result.WarmStart()
	warm, err := embedded.Solve(t.Context(), task)
	if err != nil || !warm.Solved() || warm.GetSummary().GetIterations() >= cold.GetSummary().GetIterations() {
		t.Errorf("going on gave %v, %v; from the start it takes %d iterations", warm, err, cold.GetSummary().GetIterations())
	}
}

func TestAnEndedContextGivesUp(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	iterations := 0
	result, err := embedded.Solve(ctx, rpca(), embedded.WithProgress(func(*pb.Progress) {
		iterations++
		cancel()
	}))
	if result != nil || iterations != 1 || !errors.Is(err, context.Canceled) || status.Code(err) != codes.Canceled {
		t.Errorf("got %v, %v after %d iterations", result, err, iterations)
	}
}

func TestErrorsHaveTheCoordinatorsCodes(t *testing.T) {
	var huge client.Problem
	for _, name := range []string{"a", "b", "c", "d", "e", "f", "g", "h"} {
		huge.Block(name, 1<<16, 1<<16)
	}
	c := connect(t)
	for cause, task := range map[string]*pb.Task{"one of problem": nil, "rcpa": client.Model("rcpa", random(1, 2, 2)), "memory": huge.Task()} {
		if cause == "memory" && runtime.GOOS != "linux" {
			continue
		}
		_, want := c.Solve(t.Context(), task)
		_, err := embedded.Solve(t.Context(), task)
		if err == nil || status.Code(err) != status.Code(want) || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v (%v); the coordinator gave %v", err, status.Code(err), want)
		}
	}
}

func BenchmarkTinySolve(b *testing.B) {
	for name, task := range tasks() {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if _, err := embedded.Solve(b.Context(), task); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
