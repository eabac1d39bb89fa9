package solve

import (
	"context"

	"github.com/padmm/padmm/internal/consensus"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
	"github.com/padmm/padmm/internal/task/scaling"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// engine iterates on a balanced problem, and speaks in the units of the task. So a
// saved state does not depend on which units were chosen.
type engine struct {
	*consensus.Engine
	out, in scaling.Units
}

func (e engine) Start(at formulation.Point) error { return e.Engine.Start(e.in.Point(at)) }

func (e engine) Restore(state *pb.State, resume bool) error {
	return e.Engine.Restore(e.in.State(state), resume)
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
	return e.out.State(state), err
}

func (e engine) Certify(ctx context.Context) (pb.Status, formulation.Point, error) {
	status, direction, err := e.Engine.Certify(ctx)
	return status, e.out.Point(direction), err
}
