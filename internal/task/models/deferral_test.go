package models_test

import (
	"context"
	"math"
	"testing"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// stepLog is a Site that notes, for each iteration, whether the block H has stepped.
type stepLog struct {
	blocks.Team
	index   int32
	now     bool
	stepped []bool
}

func (l *stepLog) Open(ctx context.Context, setups []*pb.BlockSetup) (team blocks.Team, err error) {
	for _, setup := range setups {
		if setup.GetBlock().GetName() == "H" {
			l.index = setup.GetIndex()
		}
	}
	l.Team, err = blocks.Local{}.Open(ctx, setups)
	return l, err
}

func (l *stepLog) Run(ctx context.Context, calls []*blocks.Call) error {
	for _, call := range calls {
		l.now = l.now || call.Request.GetBlock() == l.index && call.Request.GetOp() == pb.BlockOp_BLOCK_OP_STEP
	}
	return l.Team.Run(ctx, calls)
}

// logged solves a model, and is stopped after the given iteration unless that is 0.
func logged(t *testing.T, spec *pb.Model, options *pb.Options, stopAfter int64) (summary *pb.Summary, skipped int) {
	t.Helper()
	log, stop := &stepLog{}, make(chan struct{})
	result, err := solve.Run(t.Context(), &pb.Task{Kind: &pb.Task_Model{Model: spec}, Options: options}, solve.Config{Site: log, Stop: stop, Progress: func(p *pb.Progress) {
		if !log.now {
			skipped++
		}
		if log.stepped, log.now = append(log.stepped, log.now), false; p.GetIteration() == stopAfter {
			close(stop)
		}
	}})
	if err != nil {
		t.Fatal(err)
	}
	if !log.stepped[len(log.stepped)-1] {
		t.Errorf("the solve ends as %v on an iteration without H", result.GetSummary().GetStatus())
	}
	return result.GetSummary(), skipped
}

func stiffDGLRR(seed uint64) *pb.Model {
	spec := on("dglrr", normal(seed, 14, 14), 300)
	spec.Mu, spec.Gamma = new(1e4), new(1e4)
	return spec
}

// A trace of the KKT residual keeps every block in every iteration.
func TestDeferredNormsChangeNoOptimum(t *testing.T) {
	for seed := range uint64(3) {
		for _, tol := range []float64{1e-4, 1e-8} {
			got, skipped := logged(t, stiffDGLRR(seed), &pb.Options{Tol: tol}, 0)
			want, never := logged(t, stiffDGLRR(seed), &pb.Options{Tol: tol, KktEvery: 1000}, 0)
			if skipped < 20 || never > 0 || tol < 1e-6 && got.GetIterations()-int64(skipped) < 20 {
				t.Errorf("seed %d, tol %g: H sat out %d of %d iterations, and %d under a trace", seed, tol, skipped, got.GetIterations(), never)
			}
			if got.GetStatus() != pb.Status_STATUS_SOLVED || !(math.Abs(got.GetObjective()/want.GetObjective()-1) <= 10*tol) {
				t.Errorf("seed %d, tol %g: %v at %v, want %v", seed, tol, got.GetStatus(), got.GetObjective(), want.GetObjective())
			}
		}
	}
}

func TestANormThatMattersIsNotDeferred(t *testing.T) {
	if _, skipped := logged(t, on("dglrr", normal(1, 14, 14), 0.25), nil, 0); skipped > 0 {
		t.Errorf("H sat out %d iterations", skipped)
	}
}

func TestALimitRecallsDeferredBlocks(t *testing.T) {
	for _, last := range []int64{1, 2, 3, 10, 11} {
		limited, skipped := logged(t, stiffDGLRR(1), &pb.Options{MaxIter: last}, 0)
		if limited.GetStatus() != pb.Status_STATUS_ITERATION_LIMIT || limited.GetIterations() != last || skipped != max(int(last)-2, 0) {
			t.Errorf("a limit of %d: %v after %d iterations, of which H sat out %d", last, limited.GetStatus(), limited.GetIterations(), skipped)
		}
		if stopped, _ := logged(t, stiffDGLRR(1), nil, last); stopped.GetStatus() != pb.Status_STATUS_CANCELLED || stopped.GetIterations() > last+1 {
			t.Errorf("a stop at %d: %v after %d iterations", last, stopped.GetStatus(), stopped.GetIterations())
		}
	}
}
