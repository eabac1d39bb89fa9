package program

import (
	"context"
	"errors"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/task/program/shard"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// A re-solve is given up after the work of so many interior-point steps, which is about
// that of a short cold solve, or after so many points.
const resolveSteps, resolveMoves = 20, 10

// Workspace solves a program by active-set steps from the solution of one like it, and
// keeps what depends on the matrices alone. It shares no memory with its callers.
type Workspace struct {
	// These are all that the rest was built from.
	spec    *pb.Program
	options *pb.Options
	user    *qp
	balance balance // of user
	frame   scales  // of the program that the shards hold
	layout  *shard.Layout
	shards  *blocks.Shards
	team    *shard.Team // nil until the shards are built
}

// Resolve returns the solution, with the errors that end a cold solve at once, or else nil:
// all other verdicts, and the naming of a mistake in the program, are left to a cold solve.
// It gives up when interrupted says so. The options must have their defaults filled in.
func (w *Workspace) Resolve(ctx context.Context, spec *pb.Program, options *pb.Options, from *pb.WarmStart, interrupted func() bool) (*pb.Result, *pb.Progress, error) {
	if !w.load(spec, options) {
		return nil, nil, nil
	}
	start, err := w.user.pointOf(from.GetBlocks(), from.GetDuals())
	if err != nil {
		return nil, nil, nil //nolint:nilerr // the shape has changed
	}
	// Points are measured in the units of a cold solve, whatever those of the steps.
	own := w.balance.scales(w.user)
	if w.team == nil {
		if err := w.open(ctx, own, options); w.team == nil {
			return nil, nil, err
		}
	}
	found := newEvidence(newGauge(w.user, own, sense(spec)*spec.GetConstant()), w.frame, options.GetTol())
	w.team.Update(ctx, w.frame.applyToVectors(w.user), w.frame.fromUser(start))
	if steps := (polishing{found: found, team: w.team}); !steps.reachOptimum(ctx, interrupted) {
		err := errors.Join(w.team.Err, w.shards.Close())
		w.shards, w.team = nil, nil // their units or their weights may be to blame
		return nil, nil, err
	}
	e := &examiner{spec: spec, evidence: found, placement: placement{layout: w.layout}}
	result, progress := &pb.Result{Summary: &pb.Summary{Status: pb.Status_STATUS_SOLVED}}, &pb.Progress{}
	e.Describe(progress, true)
	return result, progress, e.Finish(ctx, nil, result)
}

// load reports whether the program is valid, and drops what its changes have outdated.
func (w *Workspace) load(spec *pb.Program, options *pb.Options) bool {
	m, n, err := dimensions(spec)
	if err != nil || len(spec.GetCones()) > 0 { // which have no active set
		return false
	}
	if w.user == nil || w.user.m != m || w.user.n != n || !w.holds(spec, options) {
		spec = proto.CloneOf(spec)
		*w = Workspace{spec: spec, options: options}
	}
	user, err := loadLike(spec, w.user)
	if err != nil {
		return false
	}
	if w.user == nil || !slices.Equal(user.Q, w.user.Q) {
		w.balance = balanceOf(user)
	}
	w.user = user
	return true
}

func (w *Workspace) holds(spec *pb.Program, options *pb.Options) bool {
	return spec.GetMaximize() == w.spec.GetMaximize() && sameMatrix(spec.GetP(), w.spec.GetP()) && sameMatrix(spec.GetA(), w.spec.GetA()) &&
		options.GetShards() == w.options.GetShards() && options.GetMemoryBudget() == w.options.GetMemoryBudget()
}

// sameMatrix is proto.Equal, which is slow on the lists of a sparse matrix.
func sameMatrix(a, b *pb.Array) bool {
	s, t := a.GetSparse(), b.GetSparse()
	if s == nil || t == nil {
		return proto.Equal(a, b)
	}
	return slices.Equal(a.GetShape(), b.GetShape()) && slices.Equal(s.GetRowStarts(), t.GetRowStarts()) &&
		slices.Equal(s.GetColumns(), t.GetColumns()) && slices.Equal(s.GetValues(), t.GetValues())
}

// open builds the shards, unless their factors would pass the memory budget. Those of this
// process hold only memory, and need closing only after an operation has failed.
func (w *Workspace) open(ctx context.Context, frame scales, options *pb.Options) error {
	budget := options.GetMemoryBudget()
	partition := w.user.partition(int(options.GetShards()), budget)
	if partition == nil && !w.user.factorFits(budget) {
		return nil
	}
	layout, pieces := shard.Cut(frame.apply(w.user), partition)
	shards, err := blocks.OpenShards(ctx, blocks.Local{}, shard.Setups(pieces), shard.NewDriver())
	if err != nil {
		return err
	}
	team := shard.NewTeam(ctx, layout, shards)
	if team.Err != nil || team.Bytes > float64(budget) {
		return errors.Join(team.Err, shards.Close())
	}
	w.frame, w.layout, w.shards, w.team = frame, layout, shards, team
	return nil
}

// reachOptimum takes the active-set steps of a re-solve.
func (p *polishing) reachOptimum(ctx context.Context, interrupted func() bool) bool {
	step := p.team.InteriorStep()
	for p.credit = resolveSteps * step; p.credit > 0 && p.moves < resolveMoves && !interrupted(); {
		pass := p.team.StepActiveSet(ctx, p.team.Factor+step)
		if p.credit -= pass.Work; p.team.Err != nil || pass.Lost {
			return false
		}
		if !pass.Moved {
			continue
		}
		p.moves++
		if p.found.record(p.snapped(ctx, &p.found.scales)); p.team.Err == nil && p.conclusive() {
			return true
		}
	}
	return false
}
