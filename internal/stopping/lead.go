package stopping

import (
	"context"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Leader is an Examiner with steps of its own, which as a rule make the engine needless.
type Leader interface {
	Examiner
	// Lead is called first. It returns nil if the solve must begin with the engine, as one
	// from that engine's saved state does. The options have their defaults filled in.
	Lead(ctx context.Context, site blocks.Site, options *pb.Options, saved *pb.State) (Lead, error)
}

// Lead is the steps of a Leader.
type Lead interface {
	formulation.Iteration
	Witness
	// Over reports that they can gain no more.
	Over() bool
	// MakeWay closes them, and leaves what they have found to the Leader. It returns the steps to try
	// next, or nil for the engine.
	MakeWay(ctx context.Context) (Lead, error)
	// Close may be called again.
	Close() error
}

// NewLeadRule returns the rule for the steps of a Leader.
func NewLeadRule(lead Lead, tol float64) Rule { return &leadRule{findingsRule{task: lead, tol: tol}} }

type leadRule struct{ findingsRule }

func (r *leadRule) Check(_ context.Context, progress *pb.Progress) (pb.Status, error) {
	r.iteration++
	found := r.task.Findings()
	status := found.status(r.tol, r.patient(found))
	r.task.Describe(progress, status == pb.Status_STATUS_SOLVED)
	return status, nil
}
