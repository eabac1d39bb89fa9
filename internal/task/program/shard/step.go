package shard

import (
	"cmp"
	"math"

	"github.com/padmm/padmm/internal/linalg"
)

const (
	correctors = 2
	// A corrector is not tried on a step this long, nor after one that gained less than this.
	longStep, leastGain = 0.9, 1.02
	// The least share of mu that a step aims at.
	leastCentring = 1e-6
	// Below this length, the predictor says too little of the step's second-order term.
	shortPredictor = 0.1
	// A step goes this share of the way to the boundary: the first if it is short, which
	// keeps the point central, and the second if it is full.
	shortShare, fullShare = 0.9, 0.9995

	// The method starts again after so many short steps that lead this many times beyond
	// the point's size.
	shortSteps, outgrowth, mostRestarts = 3, 30, 2

	// The proximal terms rho and delta start at the first, and stay between the others, in
	// the units of the start.
	firstProximal, leastProximal, mostProximal = 1e-10, 1e-15, 1e-6
	// A proximal term may leave this share of the complementarity in a residual.
	proximalShare = 1e-4
	// noise is a relative residual that is all rounding.
	noise = 1e-16
)

// step reports whether it could be taken.
func (b *barrier) step() bool {
	d := &b.directions[0]
	if !b.predict(d) {
		return false
	}
	if b.allSides > 0 {
		d = b.correct(d, &b.directions[1])
	}
	if b.outgrown(d) {
		b.restart(d)
		return !math.IsNaN(b.Gap - b.Gap)
	}
	share := shortShare + (fullShare-shortShare)*square(square(min(d.primal, d.dual, 1)))
	b.move(d, min(1, share*d.primal), min(1, share*d.dual))
	before, floor := b.Progress, max(proximalShare*b.complementarity(), noise)
	b.regularise(b.evaluate(b.travel()), before, floor)
	return !math.IsNaN(b.Gap - b.Gap)
}

// outgrown reports whether several steps in a row have been short because they lead far
// beyond the size of the point. The start was then too small, and mu with it.
func (b *barrier) outgrown(d *direction) bool {
	if b.short++; min(d.primal, d.dual) > shortPredictor {
		b.short = 0
	}
	if b.short < shortSteps || b.Restarts >= mostRestarts || b.elastic+b.ridge > 0 {
		return false
	}
	sizes := [...]float64{largest(d.nodes[b.m:]), largest(b.X), largest(d.nodes[:b.m]), largest(b.Y)}
	b.reduce(nil, nil, sizes[:])
	return sizes[0] > outgrowth*sizes[1] || sizes[2] > outgrowth*sizes[3]
}

// restart enters the interior afresh from the end of the full step.
func (b *barrier) restart(d *direction) {
	b.move(d, 1, 1)
	b.collect()
	b.enter()
	b.evaluate()
	b.Restarts, b.short = b.Restarts+1, 0
}

// correct turns the predictor d into a step, in either of the two directions.
func (b *barrier) correct(d, trial *direction) *direction {
	target := b.mu * min(max(math.Pow(b.meanProduct(d)/b.mu, 3), leastCentring), 1)
	trust := min(math.Sqrt(min(d.primal, 1)*min(d.dual, 1))/shortPredictor, 1)
	for k := range d.sides {
		e := &d.sides[k]
		e.change += target - trust*e.slack*e.multiplier
	}
	b.solve(d, target, true)
	for range correctors {
		if min(d.primal, d.dual) > longStep {
			break
		}
		b.recentre(trial, d, target)
		trial.error = d.error
		b.solve(trial, target, b.inexact)
		gain := (min(trial.primal, 1) + min(trial.dual, 1)) / (min(d.primal, 1) + min(d.dual, 1))
		if gain > 1 {
			d, trial = trial, d
		}
		if !(gain > leastGain) {
			break
		}
	}
	return d
}

// meanProduct returns what mu would be after the longest step.
func (b *barrier) meanProduct(d *direction) float64 {
	primal, dual := min(d.primal, 1), min(d.dual, 1)
	return max(b.mu+(primal*d.cross[0]+dual*d.cross[1]+primal*dual*d.cross[2])/b.allSides, 0)
}

// recentre aims trial like d, but so that a longer step leaves each product within
// a factor of ten of the target.
func (b *barrier) recentre(trial, d *direction, target float64) {
	primal, dual := min(1.5*d.primal+0.1, 1), min(1.5*d.dual+0.1, 1)
	low, high := target/10, target*10
	for k := range b.sides {
		s, e := &b.sides[k], &d.sides[k]
		change := e.change
		switch product := (s.slack + primal*e.slack) * (s.multiplier + dual*e.multiplier); {
		case product < low:
			change += low - product
		case product > 2*high:
			change -= high
		case product > high:
			change += high - product
		}
		trial.sides[k].change = change
	}
}

// travel returns this shard's largest relative changes of y and of x in the last step.
func (b *barrier) travel() (ofY, ofX float64) {
	d := b.last
	for k := range b.sides[:b.ownSides] {
		s := &b.sides[k]
		ofY = raise(ofY, d.sides[k].multiplier, 1+math.Abs(s.limit)+s.slack)
	}
	for _, i := range b.equalities {
		if int(i) < b.m {
			ofY = raise(ofY, d.nodes[i], 1+math.Abs(b.Lower[i]))
		}
	}
	for j := range b.countedColumns(b.Q) {
		ofX = raise(ofX, d.nodes[b.m+j], b.columnUnit(j))
	}
	return ofY, ofX
}

// regularise weakens a proximal term if its share in the next residual holds that
// back, and strengthens both if rounding does more harm than they do.
func (b *barrier) regularise(moved []float64, before Progress, floor float64) {
	d := b.last
	adjust := func(term, unit, moved, residual float64) float64 {
		switch harm := term * moved / max(residual/10, floor); {
		case harm > max(1, d.error/10):
			return max(term/10, leastProximal*min(unit, 1))
		case harm < d.error/10 && d.error > 1:
			return min(term*10, mostProximal*max(unit, 1))
		}
		return term
	}
	b.delta, b.rho = cmp.Or(b.elastic, adjust(b.delta, 1/b.ratio, moved[0], before.Primal)), cmp.Or(b.ridge, adjust(b.rho, b.ratio, moved[1], before.Dual))
}

func (b *barrier) move(d *direction, primal, dual float64) {
	for k := range b.sides {
		s, e := &b.sides[k], &d.sides[k]
		s.slack, s.multiplier = s.slack+primal*e.slack, s.multiplier+dual*e.multiplier
	}
	for _, i := range b.equalities {
		if int(i) < b.m {
			b.Y[i] += dual * d.nodes[i]
		} else {
			b.Y[i] += dual * (d.nodes[i] + b.miss(i)) / b.delta
		}
	}
	linalg.Axpby(b.X, primal, d.nodes[b.m:], 1, b.X)
	b.last = d
}
