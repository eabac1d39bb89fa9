package program

import (
	"fmt"
	"math"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// goal is what a polisher is working towards.
type goal int

const (
	optimum     goal = iota
	feasibility      // a feasible point, or else the proof that there is none
	descentRay
)

// polishing decides when to polish, from where and for how long. It earns its
// work from the engine's iterations and spends it a little at a time, so a limit
// or an interrupt never waits for it.
type polishing struct {
	found  *evidence
	scaled *qp
	kkt    *kkt
	next   int64   // the iteration at which to start afresh from the iterate
	credit float64 // in multiplications

	start   pair
	current *polisher
	goal    goal
	moves   int
	tried   [descentRay + 1]bool
	// Some move has come near a certificate.
	mayBeInfeasible, mayBeUnbounded bool
}

func (p *polishing) work(w pair, iteration, elapsed int64) {
	p.credit += polishShare * float64(elapsed) * (p.scaled.productWork() + 2*float64(p.kkt.pattern.Fill()) + 5000)
	if iteration >= p.next {
		p.next, p.start = 2*iteration, w
		clear(p.tried[:])
		p.choose()
	}
	for p.current != nil && p.credit > 0 && p.found.status(true) == pb.Status_STATUS_UNSPECIFIED {
		p.current.work = 0
		move := p.current.pass()
		p.credit -= p.current.work
		if move != nil {
			p.credit -= 3 * p.scaled.productWork()
			p.review(*move)
		}
	}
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
	var ok bool
	p.goal, ok = p.wanted()
	p.moves = 0
	if debug > 1 {
		fmt.Println("goal", p.goal, ok)
	}
	switch {
	case !ok:
		p.current = nil
	case p.goal == feasibility:
		x := p.start.x
		if p.found.ray != nil { // the iterate has run off along it
			x = p.scaled.newPair().x
		}
		p.current = newPolisher(p.scaled.withoutObjective(), p.kkt, pair{x, p.scaled.newPair().y})
	case p.goal == descentRay:
		p.current = newPolisher(p.scaled.recession(), p.kkt, p.scaled.newPair())
	default:
		p.current = newPolisher(p.scaled, p.kkt, p.start)
	}
}

// review takes what a move of the polisher's centre has to offer.
func (p *polishing) review(move pair) {
	centre := p.current.centre
	p.found.recordMove(move)
	if p.goal != descentRay {
		c := p.found.record(p.snapped(centre))
		if debug > 1 {
			fmt.Printf("      -> %.1e %.1e %.1e obj %.10g\n", c.primal, c.dual, c.gap, c.objective)
		}
	}
	if p.goal == optimum {
		infeasible, unbounded := p.scaled.hints(centre, move)
		p.mayBeInfeasible, p.mayBeUnbounded = p.mayBeInfeasible || infeasible, p.mayBeUnbounded || unbounded
	}
	p.moves++
	if p.moves >= maxOuter || math.IsNaN(p.current.error) {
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
