package blocks

import (
	"cmp"
	"context"
	"fmt"

	"github.com/padmm/padmm/internal/catalog/prox"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// callback returns the supplied function that a setup names, or nil.
func (l Local) callback(setup *pb.BlockSetup) prox.Callback {
	if spec := setup.GetBlock().GetProx().GetCustom(); spec != nil {
		return l.Custom[spec.GetName()]
	}
	return nil
}

func (r *resident) buildCustom(ctx context.Context, setup *pb.BlockSetup, callback prox.Callback) error {
	g, err := prox.NewCustom(ctx, setup.GetBlock().GetProx().GetCustom(), callback)
	if err != nil {
		return fmt.Errorf("prox: %w", err)
	}
	b, err := newBlock(setup, Terms{G: g})
	if err != nil {
		return err
	}
	r.name, r.part, r.custom = Describe(setup), &b.Part, true
	r.do = func(call *Call) error {
		err := b.do(call)
		return cmp.Or(g.Err(), err)
	}
	return nil
}

// startCustom gives each custom block of a stage a goroutine. Its cost is unknown, and
// it may only be waiting for another process, so the count of threads is no limit.
func (t *localTeam) startCustom() {
	for i := range t.tasks {
		if task := &t.tasks[i]; task.custom {
			t.waiting.Go(task.run)
		}
	}
}
