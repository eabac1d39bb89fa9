package solve

import (
	"context"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	// mostTrialIterations keeps one hard trial from spending the limit of them all.
	mostTrialIterations = 500
	// savedChoice is the last block in the checkpoint of a Chooser: the iterations of the
	// finished trials, and then its scores. The rest is the state of the solve that was under way.
	savedChoice = "choice"
)

// choose runs the trials of r.chooser as the first iterations of the run. If a limit ends
// them, it returns that status, and the last trial as a start.
func (r *run) choose(ctx context.Context) (cut pb.Status, warm *pb.WarmStart, err error) {
	if r.Resume != nil {
		if err := r.restoreChoice(); err != nil {
			return 0, nil, err
		}
	}
	guess := r.guess
	defer func() { r.guess = guess }()
	for r.guess = nil; ; {
		trial, tol := r.chooser.Trial()
		if trial == nil {
			return 0, nil, nil
		}
		result, err := r.try(ctx, trial, tol, warm)
		if err != nil {
			return 0, nil, err
		}
		if cut = r.limit(); result.GetSummary().GetStatus() == pb.Status_STATUS_SOLVED {
			cut = 0 // no checkpoint was saved, which the next trial makes up for
		}
		r.earlier, r.Resume, r.engine, r.team = r.progress.GetIteration(), nil, nil, &timedTeam{}
		r.progress.Reset()
		if warm = (&pb.WarmStart{Blocks: result.GetBlocks(), Duals: result.GetDuals()}); cut != 0 {
			r.Save = nil
			return cut, warm, nil
		}
		useful, err := r.chooser.Score(result)
		if err != nil {
			return 0, nil, err
		}
		if !useful {
			warm = nil
		}
	}
}

// try solves a trial by the default method.
func (r *run) try(ctx context.Context, trial formulation.Formulation, tol float64, warm *pb.WarmStart) (*pb.Result, error) {
	asked := r.options
	defer func() { r.options = asked }()
	r.options = &pb.Options{
		Method: "ebb", Tol: max(asked.GetTol(), tol), MaxIter: min(asked.GetMaxIter(), r.earlier+mostTrialIterations),
		TimeLimit: asked.GetTimeLimit(), Shards: asked.GetShards(), MemoryBudget: asked.GetMemoryBudget(),
	}
	m, err := methodOf(r.options)
	if err != nil {
		return nil, err
	}
	if opener, ok := trial.(formulation.Opener); ok {
		defer opener.Close() // a worker that fails now has done its part
	}
	defer r.closeTeam()
	if err := r.openIteration(ctx, trial, m, false); err != nil {
		return nil, err
	}
	if err := r.start(ctx, warm); err != nil {
		return nil, err
	}
	status, err := r.iterate(ctx)
	if err != nil {
		return nil, err
	}
	return r.finish(spill.With(ctx, nil), status)
}

func (r *run) saveChoice(state *pb.State) {
	saved := array.FromVector(append([]float64{float64(r.earlier)}, r.chooser.Scores()...))
	state.Iteration, state.Blocks = state.GetIteration()+r.earlier, append(state.Blocks, &pb.BlockState{Name: savedChoice, X: saved})
}

// restoreChoice leaves in r.Resume the state of the solve that was under way.
func (r *run) restoreChoice() error {
	r.Resume = proto.CloneOf(r.Resume)
	state := r.Resume.GetState()
	k := slices.IndexFunc(state.GetBlocks(), func(b *pb.BlockState) bool { return b.GetName() == savedChoice })
	if k < 0 {
		return fault.Inputf("checkpoint: it is not that of a cross-validation")
	}
	saved := array.Floats(state.GetBlocks()[k].GetX().GetData())
	if len(saved) == 0 || !(saved[0] >= 0 && saved[0] <= float64(state.GetIteration())) {
		return fault.Inputf("checkpoint: its %q is damaged", savedChoice)
	}
	r.earlier = int64(saved[0])
	state.Iteration, state.Blocks = state.GetIteration()-r.earlier, slices.Delete(state.Blocks, k, k+1)
	return r.chooser.Restore(saved[1:])
}
