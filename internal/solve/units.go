package solve

import (
	"context"

	"github.com/padmm/padmm/internal/consensus"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
	"github.com/padmm/padmm/internal/task/scaling"
)

// The engine's points and directions, translated to and from the task's units.

func (e *engine) Value(ctx context.Context, blocks map[string]linalg.Dense) (float64, error) {
	return e.Engine.Value(ctx, e.in.Point(formulation.Point{Blocks: blocks}).Blocks)
}

// Values takes the blocks that were relieved of huge entries with those put back.
func (e *engine) Values(ctx context.Context) (map[string]formulation.Value, error) {
	values, err := e.Engine.Values(ctx)
	if err != nil || !e.clipping.Any(false) {
		return values, err
	}
	at, err := e.Point(ctx)
	if err != nil {
		return nil, err
	}
	for _, name := range e.clipping.Cut() {
		value, err := e.Value(ctx, map[string]linalg.Dense{name: at.Blocks[name]})
		if err != nil {
			return nil, err
		}
		values[name] = formulation.Value{Own: value, Tied: value}
	}
	return values, nil
}

func (e *engine) Point(ctx context.Context) (formulation.Point, error) {
	at, err := e.Engine.Point(ctx)
	e.clipping.Shift(at.Blocks, 1)
	return e.out.Point(at), err
}

func (e *engine) startAt(at formulation.Point) error {
	at = e.in.Point(at)
	e.clipping.Shift(at.Blocks, -1)
	return e.Engine.Start(at)
}

func (e *engine) Absorbed(ctx context.Context, all bool) (scaling.Absorbed, error) {
	if !e.clipping.Any(all) {
		return scaling.Absorbed{}, nil
	}
	at, err := e.Engine.Point(ctx)
	if err != nil {
		return scaling.Absorbed{}, err
	}
	absorbed := e.clipping.Inspect(at.Blocks)
	e.strayed = absorbed.Unfaithful
	return absorbed, nil
}

// LowerBound needs no translation, for the units leave the objective as it is.
func (e *engine) LowerBound(ctx context.Context) (float64, error) { return e.gauge.LowerBound(ctx, e) }

func (e *engine) Multipliers(ctx context.Context, direction consensus.Direction) (formulation.Point, error) {
	multipliers, err := e.Engine.Multipliers(ctx, direction)
	return e.out.Point(multipliers), err
}

func (e *engine) Ray(ctx context.Context) (formulation.Point, error) {
	ray, err := e.Engine.Ray(ctx)
	return e.out.Point(ray), err
}
