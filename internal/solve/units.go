package solve

import (
	"context"

	"github.com/padmm/padmm/internal/consensus"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
)

// The engine's points and directions, translated to and from the task's units.

func (e *engine) Value(ctx context.Context, blocks map[string]linalg.Dense) (float64, error) {
	return e.Engine.Value(ctx, e.in.Point(formulation.Point{Blocks: blocks}).Blocks)
}

func (e *engine) Point(ctx context.Context) (formulation.Point, error) {
	at, err := e.Engine.Point(ctx)
	return e.out.Point(at), err
}

func (e *engine) Multipliers(direction consensus.Direction) formulation.Point {
	return e.out.Point(e.Engine.Multipliers(direction))
}

func (e *engine) Ray(ctx context.Context) (formulation.Point, error) {
	ray, err := e.Engine.Ray(ctx)
	return e.out.Point(ray), err
}
