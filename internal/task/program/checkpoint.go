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

// State implements formulation.Iteration. It is empty unless the steps are towards the optimum
// from their first origin, on a program without cones.
func (l *lead) State(ctx context.Context) (*pb.State, error) {
	state := &pb.State{Version: interiorStateVersion, Iteration: l.count}
	if !l.steps.running() || l.steps.aim != shard.Optimum || l.steps.zooms > 0 || len(l.Cones) > 0 {
		return state, nil
	}
	snapshot := l.polishing.team.Snapshot(ctx)
	for _, b := range blocksOf(&snapshot) {
		state.Blocks = append(state.Blocks, &pb.BlockState{Name: b.name, X: array.FromVector(*b.values)})
	}
	return state, l.polishing.team.Err
}

// Resume implements formulation.Iteration.
func (l *lead) Resume(ctx context.Context, state *pb.State) error {
	l.count = state.GetIteration()
	return l.restore(ctx, state)
}

// restore leaves the steps to start afresh if the state is not an interior point of their
// program, as after a release whose presolve differs.
func (l *lead) restore(ctx context.Context, state *pb.State) error {
	var snapshot shard.Snapshot
	for _, b := range blocksOf(&snapshot) {
		for _, saved := range state.GetBlocks() {
			if saved.GetName() == b.name {
				m, err := array.Matrix(saved.GetX())
				if err != nil {
					return err
				}
				*b.values = m.Dense().Data
			}
		}
	}
	if l.polishing == nil || len(l.Cones) > 0 {
		return nil
	}
	if l.polishing.team.ResumeInterior(ctx, snapshot) {
		l.steps = &interiorSteps{polishing: l.polishing, count: int(l.count)}
		l.steps.aimAt(shard.Optimum)
	}
	return l.polishing.team.Err
}
