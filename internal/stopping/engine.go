package stopping

import (
	"context"

	"github.com/padmm/padmm/internal/consensus"
	"github.com/padmm/padmm/internal/task/formulation"
)

// Engine is what a Rule may ask of the iteration between two of its steps. The
// methods are those of consensus.Engine, with points in the task's units.
type Engine interface {
	formulation.Iterate
	Recovers() bool
	// Follow takes effect at the next iteration.
	Follow(Advice)
	SetMode(consensus.Mode)
	StartOver(factor float64)
	Separate(ctx context.Context, direction consensus.Direction) (consensus.Separation, error)
	Multipliers(ctx context.Context, direction consensus.Direction) (formulation.Point, error)
	NewDualTrial() *consensus.DualTrial
	// Unfaithful reports whether the answer is known not to be one of the stated task,
	// since what the engine was given differs from that after all.
	Unfaithful(ctx context.Context) (bool, error)
	Keep()
	Revert(ctx context.Context) error
	Recede(ctx context.Context) (consensus.Recession, error)
	Ray(ctx context.Context) (formulation.Point, error)
}
