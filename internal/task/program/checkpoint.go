package program

import (
	"context"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/task/program/shard"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// interiorStateVersion marks a State whose blocks are those of an interior point, in the rows,
// columns and units that the steps are on. The engine's states have version 1.
const interiorStateVersion = 2

type snapshotBlock struct {
	name   string
	values *[]float64
}

func blocksOf(s *shard.Snapshot) []snapshotBlock {
	return []snapshotBlock{
		{"x", &s.X}, {"y", &s.Y}, {"lower_slack", &s.Slacks[0]}, {"upper_slack", &s.Slacks[1]},
		{"lower_multiplier", &s.Multipliers[0]}, {"upper_multiplier", &s.Multipliers[1]}, {"scalars", &s.Scalars},
	}
}

// resumable reports whether the steps are towards the optimum from their first origin, on a
// program without cones. Any other state is empty.
func (l *lead) resumable() bool {
	return l.steps.running() && l.steps.aim == shard.Optimum && l.steps.zooms == 0 && len(l.Cones) == 0
}

// State implements formulation.Iteration.
func (l *lead) State(ctx context.Context) (*pb.State, error) {
	if !l.resumable() {
		return stateOf(ctx, nil, l.count)
	}
	return stateOf(ctx, l.polishing.team, l.count)
}

// stateOf returns the interior point of a team, or of none.
func stateOf(ctx context.Context, team *shard.Team, iteration int64) (*pb.State, error) {
	state := &pb.State{Version: interiorStateVersion, Iteration: iteration}
	if team == nil {
		return state, nil
	}
	snapshot := team.Snapshot(ctx)
	for _, b := range blocksOf(&snapshot) {
		state.Blocks = append(state.Blocks, &pb.BlockState{Name: b.name, X: array.FromVector(*b.values)})
	}
	return state, team.Err
}

// Resume implements formulation.Iteration.
func (l *lead) Resume(ctx context.Context, state *pb.State) error {
	l.count = state.GetIteration()
	return l.restore(ctx, state)
}

func (l *lead) restore(ctx context.Context, state *pb.State) error {
	if l.polishing == nil || len(l.Cones) > 0 {
		return nil
	}
	resumed, err := resumeInterior(ctx, l.polishing.team, state)
	if resumed {
		l.goOn()
	}
	return err
}

// goOn takes up the steps at the point that the team has resumed from.
func (l *lead) goOn() {
	l.steps = &interiorSteps{polishing: l.polishing, count: int(l.count)}
	l.steps.aimAt(shard.Optimum)
}

// resumeInterior reports whether the state fits the team's program as an interior point. It need not,
// if presolve has left another, as it may in another release or on other shards.
func resumeInterior(ctx context.Context, team *shard.Team, state *pb.State) (resumed bool, err error) {
	var snapshot shard.Snapshot
	for _, b := range blocksOf(&snapshot) {
		for _, saved := range state.GetBlocks() {
			if saved.GetName() == b.name {
				m, err := array.Matrix(saved.GetX())
				if err != nil {
					return false, err
				}
				*b.values = m.Dense().Data
			}
		}
	}
	resumed = team.ResumeInterior(ctx, snapshot)
	return resumed, team.Err
}
