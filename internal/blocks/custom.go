package blocks

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/padmm/padmm/internal/catalog/prox"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Beside returns the Site that keeps in this process the blocks with a custom function
// and the multipliers of their constraints, and leaves the rest to workers.
func (l Local) Beside(workers Site) Site { return beside{l, workers} }

type beside struct {
	local   Local
	workers Site
}

func (s beside) Open(ctx context.Context, setups []*pb.BlockSetup) (Team, error) {
	custom := map[int32]bool{}
	for _, setup := range setups {
		custom[setup.GetIndex()] = setup.GetBlock().GetProx().GetCustom() != nil
	}
	var own, rest []*pb.BlockSetup
	for _, setup := range setups {
		if custom[setup.GetIndex()] || slices.ContainsFunc(setup.GetMultiplier().GetBlocks(), func(i int32) bool { return custom[i] }) {
			own = append(own, setup)
		} else {
			rest = append(rest, setup)
		}
	}
	switch {
	case len(own) == 0:
		return s.workers.Open(ctx, setups)
	case len(rest) == 0:
		return s.local.Open(ctx, setups)
	}
	here, err := s.local.open(ctx, own)
	if err != nil {
		return nil, err
	}
	workers, err := s.workers.Open(ctx, rest)
	if err != nil {
		_ = here.Close() // it holds only memory
		return nil, err
	}
	return &hub{here: here, workers: workers}, nil
}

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
