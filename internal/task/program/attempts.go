package program

import "math"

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

// goal is what a polisher is working towards.
type goal int

const (
	optimum     goal = iota
	feasibility      // a feasible point, or else the proof that there is none
	descentRay
	goals
)

// polishing decides when to polish, from where and for how long. It may do as
// much work as the engine has done, counted in multiplications, and does it a
// little at a time, so that a limit or an interrupt need not wait for it.
type polishing struct {
	found  *evidence
	scaled *qp
	kkt    *kkt

	credit      float64
	penalty     float64 // the engine's
	nextAttempt int64

	start   pair
	tried   [goals]bool
	current *polisher // nil when the attempt is over
	goal    goal
	moves   int
	latest  *candidate // the last approach to the optimum since an attempt was due
	// Some move has come near a certificate.
	mayBeInfeasible, mayBeUnbounded bool
}

// earn credits one iteration of the engine, which factorises when its penalty changes.
func (p *polishing) earn(penalty float64) {
	iteration := p.scaled.productWork() + p.kkt.solveWork() + overhead
	if p.credit += iteration; penalty != p.penalty {
		p.penalty, p.credit = penalty, p.credit+p.kkt.factorWork()
	}
	p.credit = min(p.credit, 2*mostGap*iteration+8*p.kkt.factorWork())
}

// offer starts an attempt from the scaled iterate w if one is due. If the last is
// still under way and has overtaken w, it goes on, and its point is returned.
func (p *polishing) offer(iteration int64, w pair, measured *candidate) (better *candidate) {
	if iteration < p.nextAttempt {
		return nil
	}
	better, p.latest, p.nextAttempt = p.latest, nil, 2*iteration
	if better != nil && p.current != nil && p.goal == optimum && better.error() < measured.error() {
		return better
	}
	p.start, p.tried = w, [goals]bool{}
	p.choose()
	return nil
}

func (p *polishing) spend() {
	for p.current != nil && p.credit > p.kkt.factorWork() && !p.found.findings().Conclusive(p.found.tol) {
		move := p.current.pass()
		p.credit -= p.current.work
		if move != nil {
			p.credit -= 3 * p.scaled.productWork()
			p.review(*move)
		}
	}
}

func (p *polishing) suspicious() bool {
	return p.mayBeUnbounded || p.mayBeInfeasible && !p.found.isFeasible()
}

// wanted returns the most pressing goal that this attempt has not yet tried.
func (p *polishing) wanted() (goal, bool) {
	hasRay := p.found.ray != nil
	switch {
	case !p.tried[feasibility] && !p.found.isFeasible() && (p.mayBeInfeasible || hasRay):
		return feasibility, true
	case !p.tried[descentRay] && !hasRay && p.mayBeUnbounded:
		return descentRay, true
	}
	return optimum, !p.tried[optimum] && !hasRay
}

func (p *polishing) choose() {
	next, ok := p.wanted()
	p.goal, p.moves = next, 0
	from := p.scaled.newPair()
	switch {
	case !ok:
		p.current = nil
	case next == feasibility:
		if p.found.ray == nil { // else the iterate has run off along it
			from.x = p.start.x
		}
		p.current = newPolisher(p.scaled.withoutObjective(), p.kkt, from)
	case next == descentRay:
		p.current = newPolisher(p.scaled.recession(), p.kkt, from)
	default:
		p.current = newPolisher(p.scaled, p.kkt, p.start)
	}
}

// review takes what a move of the polisher's centre has to offer.
func (p *polishing) review(move pair) {
	centre := p.current.centre
	p.found.recordMove(move)
	switch p.goal {
	case optimum:
		p.latest = p.found.record(p.snapped(centre))
		infeasible, unbounded := p.scaled.hints(centre, move)
		p.mayBeInfeasible, p.mayBeUnbounded = p.mayBeInfeasible || infeasible, p.mayBeUnbounded || unbounded
	case feasibility:
		p.found.record(p.snapped(centre))
	}
	if p.moves++; p.moves >= maxMoves || math.IsNaN(p.current.residual) {
		p.tried[p.goal] = true
	}
	if next, ok := p.wanted(); !ok || next != p.goal {
		p.choose()
	}
}

// snapped returns a polished point in the user's units, exactly on its active bounds.
func (p *polishing) snapped(scaled pair) pair {
	w, m := p.found.scales.toUser(scaled), p.scaled.m
	for j, y := range w.y[m:] {
		if y != 0 {
			w.x[j] = p.found.limit(m+j, y)
		}
	}
	return w
}
