package solve

import (
	"context"

	"github.com/padmm/padmm/internal/consensus"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/stopping"
	"github.com/padmm/padmm/internal/task/formulation"
	"github.com/padmm/padmm/internal/task/scaling"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// engine iterates on a balanced problem, and speaks in the units of the task. So a
// saved state does not depend on which units were chosen.
type engine struct {
	*consensus.Engine
	gauge   *stopping.Gauge
	out, in scaling.Units
}

func (e engine) Start(at formulation.Point) error { return e.Engine.Start(e.in.Point(at)) }

func (e engine) Restore(state *pb.State, resume bool) error {
	err := e.Engine.Restore(e.in.State(state), resume)
	if err == nil {
		e.gauge.Restore(state)
	}
	return err
}

func (e engine) Value(ctx context.Context, blocks map[string]linalg.Dense) (float64, error) {
	return e.Engine.Value(ctx, e.in.Point(formulation.Point{Blocks: blocks}).Blocks)
}

func (e engine) Point(ctx context.Context) (formulation.Point, error) {
	at, err := e.Engine.Point(ctx)
	return e.out.Point(at), err
}

func (e engine) State(ctx context.Context) (*pb.State, error) {
	state, err := e.Engine.State(ctx)
	if err != nil {
		return nil, err
	}
	e.gauge.Save(state)
	return e.out.State(state), nil
}

func (e engine) Multipliers(direction consensus.Direction) formulation.Point {
	return e.out.Point(e.Engine.Multipliers(direction))
}

func (e engine) Ray(ctx context.Context) (formulation.Point, error) {
	ray, err := e.Engine.Ray(ctx)
	return e.out.Point(ray), err
}
