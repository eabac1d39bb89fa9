package program

import (
	"context"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/blocks/collective"
	"github.com/padmm/padmm/internal/stopping"
	"github.com/padmm/padmm/internal/task/formulation"
	"github.com/padmm/padmm/internal/task/program/shard"
	"github.com/padmm/padmm/internal/task/program/structure"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// leadProxy is the coordinator's end of a lead that runs in the shards of the program as given.
// It hears only scalars until the solve ends.
type leadProxy struct {
	*examiner
	cut      *shard.Layout
	shards   *blocks.Shards // nil once closed
	site     blocks.Site
	options  *pb.Options
	prepared preparation
	standing standing
	count    int64
	// presolved reaches the interior point for a checkpoint. It is made on first use.
	presolved *shard.Team
}

func (e *examiner) leadInShards(ctx context.Context, site blocks.Site, options *pb.Options, partition *structure.Partition) (stopping.Lead, error) {
	cut, pieces := shard.Cut(e.Program, partition)
	shards, err := blocks.OpenShards(ctx, site, leadSetups(pieces, e.tol, e.constant, e.budget), shard.NewDriver())
	if err != nil {
		return nil, err
	}
	l := &leadProxy{examiner: e, cut: cut, shards: shards, site: site, options: options}
	outs, err := l.all(ctx, opPrepare)
	if err != nil {
		_ = l.Close() // the first error says more
		return nil, err
	}
	l.prepared = preparationOf(outs[0][0])
	l.collectIfEmbedded()
	return l, nil
}

func (l *leadProxy) collectIfEmbedded() {
	if _, embedded := l.site.(blocks.Local); embedded {
		l.collectGarbage()
	}
}

func (l *leadProxy) all(ctx context.Context, op int, in ...float64) ([][][]float64, error) {
	return l.shards.Each(ctx, op, func(int) [][]float64 { return [][]float64{in} })
}

func (l *leadProxy) advance(ctx context.Context, op int) error {
	outs, err := l.all(ctx, op)
	if err == nil {
		l.standing = standingOf(outs[0])
	}
	return err
}

// Start implements formulation.Iteration.
func (l *leadProxy) Start(ctx context.Context, warm *pb.WarmStart) error {
	if len(warm.GetBlocks())+len(warm.GetDuals()) > 0 {
		w, err := l.pointOf(warm.GetBlocks(), warm.GetDuals())
		if err != nil {
			return err
		}
		hasX := []float64{collective.Flag(len(warm.GetBlocks()) > 0)}
		if _, err := l.shards.Each(ctx, opOffer, func(k int) [][]float64 { return append(l.cut.Scatter(k, w), hasX) }); err != nil {
			return err
		}
	}
	return l.restore(ctx, warm.GetState())
}

// Resume implements formulation.Iteration.
func (l *leadProxy) Resume(ctx context.Context, state *pb.State) error {
	l.count = state.GetIteration()
	return l.restore(ctx, state)
}

func (l *leadProxy) restore(ctx context.Context, state *pb.State) error {
	resumed := false
	if len(state.GetBlocks()) > 0 && !l.prepared.settled {
		team, err := l.team(ctx)
		if err == nil {
			resumed, err = resumeInterior(ctx, team, state)
		}
		if err != nil {
			return err
		}
	}
	_, err := l.all(ctx, opResumeAt, float64(l.count), collective.Flag(resumed))
	return err
}

// State implements formulation.Iteration.
func (l *leadProxy) State(ctx context.Context) (*pb.State, error) {
	if !l.standing.resumable {
		return stateOf(ctx, nil, l.count)
	}
	team, err := l.team(ctx)
	if err != nil {
		return nil, err
	}
	return stateOf(ctx, team, l.count)
}

func (l *leadProxy) team(ctx context.Context) (*shard.Team, error) {
	if l.presolved == nil {
		outs, err := l.all(ctx, opKept)
		if err != nil {
			return nil, err
		}
		kept := make([][]int32, len(outs))
		for k, out := range outs {
			for _, node := range out[0] {
				kept[k] = append(kept[k], int32(node))
			}
		}
		l.presolved = shard.NewTeam(ctx, l.cut.Among(kept), l.shards)
	}
	return l.presolved, l.presolved.Err
}

// Iterate implements formulation.Iteration.
func (l *leadProxy) Iterate(ctx context.Context, progress *pb.Progress) error {
	l.count++
	progress.Iteration = l.count
	return l.advance(ctx, opIterate)
}

// ExamineLast implements stopping.Witness.
func (l *leadProxy) ExamineLast(ctx context.Context, _ formulation.Iterate) error {
	return l.advance(ctx, opExamineLast)
}

// Findings implements stopping.Witness.
func (l *leadProxy) Findings() stopping.Findings { return l.standing.Findings }

// Describe implements stopping.Witness.
func (l *leadProxy) Describe(progress *pb.Progress, solved bool) {
	v := l.standing.shown[int(collective.Flag(solved))]
	progress.PrimalResidual, progress.DualResidual, progress.Objective, progress.Feasibility = v[0], v[1], sense(l.spec)*v[2]+0, v[3]
}

// Over implements stopping.Lead.
func (l *leadProxy) Over() bool { return l.standing.over }

// Finish implements formulation.Iteration.
func (l *leadProxy) Finish(ctx context.Context, result *pb.Result) error {
	outs, err := l.all(ctx, opAnswer, float64(result.GetSummary().GetStatus()))
	if err != nil {
		return err
	}
	_ = l.Close() // a worker that fails now has done its part
	l.collectIfEmbedded()
	if l.standing.Refuted {
		l.refutation = l.cut.GatherNodes(outs, outRefutation)
	}
	if l.standing.Ray {
		l.ray = l.cut.GatherColumns(outs, outRay)
	}
	l.report(joinAnswer(l.cut, outs), outs[0][outBound][0], result)
	figures := result.GetSummary().GetFigures()
	if l.standing.steps >= 0 {
		figures[figureSteps] = l.standing.steps
	}
	if l.prepared.reduced {
		figures[figureRows], figures[figureColumns] = l.prepared.rows, l.prepared.columns
	}
	describeCut(figures, l.cut.Shards(), l.prepared.border)
	return nil
}

// MakeWay implements stopping.Lead. The next steps are on what presolve leaves of the whole
// program. It removes more at the border, on which the verdict of a degenerate program can depend.
func (l *leadProxy) MakeWay(ctx context.Context) (stopping.Lead, error) {
	outs, err := l.all(ctx, opEvidence)
	if err != nil {
		return nil, err
	}
	l.equilibrate()
	l.record(shard.Point{X: l.cut.GatherColumns(outs, outFeasibleX), Y: l.cut.GatherNodes(outs, outFeasibleY)})
	l.record(l.cut.Gather(outs))
	if l.standing.Ray {
		l.ray = l.cut.GatherColumns(outs, outRay)
	}
	v := outs[0][outScalars]
	l.leastPrimal, l.floor, l.ceiling = min(l.leastPrimal, v[0]), max(l.floor, v[1]), min(l.ceiling, v[2])
	l.latest, l.leadSteps = l.best, int(max(l.standing.steps, 0))
	if err := l.Close(); err != nil {
		return nil, err
	}
	return l.leadHere(ctx, l.site, l.options, l.count)
}

// Close implements stopping.Lead.
func (l *leadProxy) Close() error {
	shards := l.shards
	if l.shards, l.presolved = nil, nil; shards == nil {
		return nil
	}
	return shards.Close()
}
