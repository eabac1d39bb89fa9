package stopping

import (
	"context"

	"github.com/padmm/padmm/internal/consensus"
	"github.com/padmm/padmm/internal/task/formulation"
	"github.com/padmm/padmm/internal/task/scaling"
)

// Engine is what a Rule may ask of the iteration between two of its steps. The
// methods are those of consensus.Engine, with points in the task's units.
type Engine interface {
	formulation.Iterate
	Recovers() bool
	// Warm reports whether the user gave a point to start from.
	Warm() bool
	// Follow takes effect at the next iteration.
	Follow(Advice)
	SetMode(consensus.Mode)
	StartOver(factor float64)
	Separate(ctx context.Context, direction consensus.Direction) (consensus.Separation, error)
	Multipliers(ctx context.Context, direction consensus.Direction) (formulation.Point, error)
	NewDualTrial() *consensus.DualTrial
	// Absorbed looks at the blocks that absorb a right-hand side: those that were relieved
	// of huge entries, or all.
	Absorbed(ctx context.Context, all bool) (scaling.Absorbed, error)
	// Conditioning is scaling.Conditioning of the problem that is iterated on.
	Conditioning() map[string]float64
	CanKeep() bool
	Keep()
	Revert(ctx context.Context) error
	Recede(ctx context.Context) (consensus.Recession, error)
	Ray(ctx context.Context) (formulation.Point, error)
}
