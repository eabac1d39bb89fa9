package program

import (
	"cmp"
	"context"
	"fmt"
	"runtime"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg/kkt"
	"github.com/padmm/padmm/internal/task/formulation"
	"github.com/padmm/padmm/internal/task/program/shard"
	"github.com/padmm/padmm/internal/task/program/structure"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// placement is where a program's linear algebra is done. As a rule the engine's
// block x is a set of shards, if only of one, and they also polish. Where the engine
// must have that block whole, one shard in this process polishes.
type placement struct {
	layout   *shard.Layout
	sharding *blocks.Sharding
	local    *blocks.Shards
	budget   int64
	// notice says why a program that could have used shards was solved whole.
	notice string
}

// Open implements formulation.Opener.
func (e *examiner) Open(ctx context.Context, site blocks.Site, options *pb.Options, plain bool) (formulation.Bracketing, error) {
	defer e.collectGarbage()
	e.equilibrate()
	e.split, e.budget, e.interior = shard.Split(e.scales.apply(e.qp)), options.GetMemoryBudget(), !plain
	exactSteps := options.GetMethod() == "ebb"
	if exactSteps && e.cut(int(options.GetShards())) {
		return nil, nil
	}
	e.noteWhole(site, options)
	if !e.factorFits(e.budget) {
		return nil, nil
	}
	var pieces []shard.Program
	if e.layout, pieces = shard.Cut(e.split.Program, nil); !plain && e.handOver(pieces) {
		return nil, nil
	}
	var err error
	e.local, err = blocks.OpenShards(ctx, blocks.Local{}, shard.Setups(pieces), nil)
	return nil, err
}

// noteWhole tells a user who has asked for shards or workers that there is one shard.
func (p *placement) noteWhole(site blocks.Site, options *pb.Options) {
	if _, embedded := site.(blocks.Local); options.GetShards() > 1 || options.GetShards() == 0 && !embedded {
		p.notice = "no few linking rows or columns cut this program into blocks that repay shards, so it was solved whole"
		if options.GetMethod() != "ebb" {
			p.notice = fmt.Sprintf("the method %s solves a program whole", options.GetMethod())
		}
	}
}

// cut reports whether the program has been cut along its block structure.
func (e *examiner) cut(wanted int) bool {
	partition := e.partition(wanted, e.budget)
	if partition == nil {
		return false
	}
	layout, pieces := shard.Cut(e.split.Program, partition)
	if e.layout = layout; !e.handOver(pieces) {
		e.layout = nil
	}
	return e.layout != nil
}

// partition returns the block structure, or nil if there is none whose shards fit the budget.
func (d *qp) partition(wanted int, budget int64) *structure.Partition {
	partition := d.findStructure(wanted)
	size := int64(d.m + d.n + len(d.A.Values) + len(d.P.Values))
	if partition == nil || shard.BytesPerEntry*size/int64(partition.Shards) > budget {
		return nil
	}
	return partition
}

// handOver makes the pieces the engine's, and lets go of the whole scaled matrices.
func (e *examiner) handOver(pieces []shard.Program) bool {
	if e.sharding = e.split.Sharding(e.layout, pieces); e.sharding != nil {
		e.split.P, e.split.A, e.split.Q = nil, nil, nil
	}
	return e.sharding != nil
}

// collectAbove is the number of nodes from which garbage is collected between the
// stages of a solve. The runtime would wait for the heap to double first.
const collectAbove = 1 << 18

func (d *qp) collectGarbage() {
	if d.m+d.n > collectAbove && d.group == nil {
		runtime.GC()
	}
}

// factorFits analyses the whole system only if a dense factor would be too large.
func (d *qp) factorFits(budget int64) bool {
	const bytesPerDenseEntry = 6 // of the square, with room for indices
	nodes := float64(d.m + d.n)
	return bytesPerDenseEntry*nodes*nodes <= float64(budget) ||
		kkt.Analyze(d.P, d.A, d.at, kkt.Border{}, kkt.SparseColumns).Bytes() <= budget
}

// Sharding implements formulation.Sharder.
func (e *examiner) Sharding() *blocks.Sharding {
	sharding := e.sharding
	e.sharding = nil
	return sharding
}

// connect returns the shards that polish, once the engine has built its blocks.
func (p *placement) connect(ctx context.Context, at formulation.Iterate) (*shard.Team, error) {
	shards := p.local
	if shards == nil {
		shards = at.Shards(shard.VariableBlock)
	}
	team := shard.NewTeam(ctx, p.layout, shards)
	if p.layout.Shards() > 1 {
		return team, cmp.Or(team.Err, checkBudget(team, p.budget))
	}
	return team, team.Err
}

func checkBudget(team *shard.Team, budget int64) error {
	if team.Bytes > float64(budget) {
		return fault.Limitf("the factor of one shard takes %.0f bytes, and the memory budget is %d; raise it, or solve with one shard", team.Bytes, budget)
	}
	return nil
}

// Close implements formulation.Opener.
func (p *placement) Close() error {
	if p.local == nil {
		return nil
	}
	return p.local.Close()
}
