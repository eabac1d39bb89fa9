package program

import (
	"context"

	"github.com/padmm/padmm/internal/stopping"
	"github.com/padmm/padmm/internal/task/program/shard"
)

const (
	// firstAttempt is the iteration of the first attempt at polishing. Each later
	// one comes after twice as many, and so has twice the work to spend.
	firstAttempt = 50
	// maxMoves is how often the centre may move towards one goal in one attempt.
	maxMoves = 60
	// overhead is what an iteration costs however small the program is, in
	// multiplications.
	overhead = 5000
)

// polishing decides when to take active-set steps, from where and for how long. It
// may do as much work as the iterations have done, counted in multiplications, and
// does it a little at a time, so that a limit or an interrupt need not wait for it.
type polishing struct {
	found *evidence
	team  *shard.Team

	credit      float64
	penalty     float64 // the engine's
	nextAttempt int64

	tried   map[shard.Goal]bool // in this attempt
	working bool
	goal    shard.Goal
	moves   int
	latest  *candidate // the last approach to the optimum since an attempt was due
	// Some move has come near a certificate.
	mayBeInfeasible, mayBeUnbounded bool
}

// earn credits one iteration of the engine, which factorises when its penalty changes.
func (p *polishing) earn(penalty float64) {
	iteration := p.team.Product + p.team.Solve + overhead
	if p.credit += iteration; penalty != p.penalty {
		p.penalty, p.credit = penalty, p.credit+p.team.Factor
	}
	p.credit = min(p.credit, 2*mostGap*iteration+8*p.team.Factor)
}

// offer starts an attempt from the scaled iterate w if one is due. If the last is
// still under way and has overtaken w, it goes on, and its point is returned.
func (p *polishing) offer(ctx context.Context, iteration int64, w shard.Point, measured *candidate) (better *candidate) {
	if iteration < p.nextAttempt {
		return nil
	}
	better, p.latest, p.nextAttempt = p.latest, nil, max(2*iteration, firstAttempt)
	if better != nil && p.working && p.goal == shard.Optimum && better.error() < measured.error() {
		return better
	}
	p.team.SetStart(ctx, w)
	p.tried = map[shard.Goal]bool{}
	p.choose(ctx)
	return nil
}

func (p *polishing) conclusive() bool { return p.found.findings().Conclusive(p.found.tol) }

func (p *polishing) spend(ctx context.Context) {
	for p.working && p.credit > p.team.Factor && !p.conclusive() && p.team.Err == nil {
		pass := p.team.StepActiveSet(ctx, p.credit)
		if p.credit -= pass.Work; !pass.Moved {
			continue
		}
		p.credit -= 3 * p.team.Product
		p.takeMove(ctx)
		if p.moves++; p.moves >= maxMoves || pass.Lost {
			p.tried[p.goal] = true
		}
		if next, ok := p.wanted(); !ok || next != p.goal {
			p.choose(ctx)
		}
	}
}

func (p *polishing) suspicious() bool {
	return p.mayBeUnbounded || p.mayBeInfeasible && !p.found.isFeasible()
}

// wanted returns the most pressing goal that this attempt has not yet tried.
func (p *polishing) wanted() (shard.Goal, bool) {
	hasRay := p.found.ray != nil
	switch {
	case !p.tried[shard.Feasibility] && !p.found.isFeasible() && (p.mayBeInfeasible || hasRay):
		return shard.Feasibility, true
	case !p.tried[shard.Ray] && !hasRay && p.mayBeUnbounded:
		return shard.Ray, true
	}
	return shard.Optimum, !p.tried[shard.Optimum] && !hasRay
}

func (p *polishing) choose(ctx context.Context) {
	p.goal, p.working = p.wanted()
	switch p.moves = 0; {
	case !p.working:
	case p.goal == shard.Feasibility && p.found.ray != nil: // the iterate has run off along it
		p.team.StartActiveSet(ctx, shard.FeasibilityFromZero)
	default:
		p.team.StartActiveSet(ctx, p.goal)
	}
}

// takeMove takes what a move of the centre has to offer.
func (p *polishing) takeMove(ctx context.Context) {
	switch p.goal {
	case shard.Optimum:
		p.review(ctx, shard.ActiveSet)
		p.latest = p.found.record(p.snapped(ctx, &p.found.scales))
	case shard.Feasibility:
		p.recordMove(ctx, shard.ActiveSet)
		p.found.record(p.snapped(ctx, &p.found.scales))
	default:
		p.recordMove(ctx, shard.ActiveSet)
	}
}

func (p *polishing) recordMove(ctx context.Context, of shard.Source) shard.Drift {
	move, drift := p.team.Move(ctx, of)
	p.found.recordMove(move)
	return drift
}

// review looks for certificates, and for signs of them, in a move towards the optimum.
func (p *polishing) review(ctx context.Context, of shard.Source) {
	drift := p.recordMove(ctx, of)
	p.mayBeInfeasible = p.mayBeInfeasible || stopping.Certificate{Value: drift.Support, Leftover: drift.SupportLeftover}.Hints()
	p.mayBeUnbounded = p.mayBeUnbounded || stopping.Certificate{Value: drift.Slope, Leftover: drift.SlopeLeftover}.Hints()
}

// snapped returns the active-set point in the user's units, exactly on its active bounds.
func (p *polishing) snapped(ctx context.Context, s *scales) shard.Point {
	g := p.found.gauge
	w := s.toUser(p.team.Point(ctx, shard.ActiveSet))
	for j, y := range w.Y[g.m:] {
		// On a face, a multiplier may have the sign of the far bound.
		if lower, upper := g.Lower[g.m+j], g.Upper[g.m+j]; y != 0 && w.X[j]-lower < upper-w.X[j] {
			w.X[j] = lower
		} else if y != 0 {
			w.X[j] = upper
		}
	}
	return w
}
