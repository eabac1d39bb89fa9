package shard

import (
	"math"

	"github.com/padmm/padmm/internal/linalg"
)

const (
	// A step goes this share of the way to the boundary: the first if it is short, and the
	// second if it is full.
	shortConicShare, fullConicShare = 0.9, 0.99
	// It is cut back by a factor, at most so often, until no product in a cone is below a share of mu.
	cutBack, mostCutBacks, leastCentrality = 0.8, 20, 1e-2
)

// step is Mehrotra's, and reports whether it could be taken.
func (h *embedding) step() bool {
	if !h.factorise() {
		return false
	}
	w, d := h.w, h.direction
	fall := h.dilate()
	find := func(share, offset float64) {
		h.solve(d, share, 0, h.inexact)
		tau := (share*(*w.kappa+h.gap) + offset + h.group.Sum(h.gapChange(d))[0]) / fall
		linalg.Axpby(d.all, tau, h.dilation.all, 1, d.all)
		*d.kappa = offset - *w.kappa*tau
	}

	h.aimAtZero(1)
	find(1, -*w.kappa)
	length := h.longest(d, 1)
	centring, weight := max(square(1-length), leastCentring), min(length/shortPredictor, 1)
	h.aimAtPath(d, centring*h.mu, weight)
	find(1-centring, centring*h.mu-*w.kappa-weight**d.tau**d.kappa)

	length = h.longest(d, 1/fullConicShare)
	length *= shortConicShare + (fullConicShare-shortConicShare)*min(length, 1)
	for cuts := 0; !h.move(d, length); cuts++ {
		if length *= cutBack; cuts == mostCutBacks {
			return false
		}
	}
	h.regularise(d)
	h.evaluate()
	return !math.IsNaN(h.Gap - h.Gap)
}

// dilate finds the dilation, and returns how fast the sum of the gap and kappa falls along it.
func (h *embedding) dilate() (fall float64) {
	w, d := h.w, h.dilation
	if h.Divergence < 1 { // near a solution it is nearly the point, and the difference has more digits
		h.aimAtZero(2)
		h.solve(d, 1, 0, true)
		fall = -h.gap - h.group.Sum(h.gapChange(d))[0]
		linalg.Axpby(d.all, 1, w.all, 1, d.all)
	} else {
		h.aimAtZero(0)
		h.solve(d, 0, 1, true)
		fall, *d.tau = h.curve-h.group.Sum(h.gapChange(d))[0], 1
	}
	return *w.kappa + max(fall, 0)
}

// aimAtZero asks for so many times the change that would make every product 0.
func (h *embedding) aimAtZero(times float64) {
	for k := range h.limits {
		h.limits[k].offset = -times * h.w.slack[k]
	}
	for _, r := range h.system.Runs {
		first, _ := h.pair(r, h.w)
		linalg.Scale(r.Of(h.offsets), -times, r.Of(first))
	}
}

// aimAtPath corrects the offsets of the predictor d.
func (h *embedding) aimAtPath(d variables, target, weight float64) {
	for k := range h.limits {
		if l := &h.limits[k]; !l.equality {
			l.offset += (target - weight*d.slack[k]*d.multiplier[k]) / h.w.multiplier[k]
		}
	}
	for _, r := range h.system.Runs {
		first, second := h.pair(r, d)
		for k := r.FirstCone; k < r.EndCone; k++ {
			c := &h.Cones[k]
			h.system.Scalings[k].Correct(c.Of(h.rhs), target*c.Weight(), weight, c.Of(first), c.Of(second))
		}
		linalg.Axpby(r.Of(h.offsets), 1, r.Of(h.rhs), 1, r.Of(h.offsets))
	}
}

// longest returns the longest step, up to the given one, that stays in the cones.
func (h *embedding) longest(d variables, step float64) float64 {
	w := h.w
	keep := func(v, change float64) {
		if v+step*change < 0 {
			step = -v / change
		}
	}
	keep(*w.tau, *d.tau)
	keep(*w.kappa, *d.kappa)
	for k, l := range h.limits {
		if !l.equality {
			keep(w.slack[k], d.slack[k])
			keep(w.multiplier[k], d.multiplier[k])
		}
	}
	z, dz, scratch := h.error[:h.m], h.rhs[:h.m], h.trial.nodes
	linalg.Scale(z, -1, w.nodes[:h.m])
	linalg.Scale(dz, -1, d.nodes[:h.m])
	for _, c := range h.Cones {
		step = c.Longest(c.Of(w.s), c.Of(d.s), false, step, c.Of(scratch))
		step = c.Longest(c.Of(z), c.Of(dz), true, step, c.Of(scratch))
	}
	negated := [...]float64{-step}
	h.reduce(nil, nil, negated[:])
	return -negated[0]
}

// move takes a step, unless it leads too far from the central path.
func (h *embedding) move(d variables, length float64) bool {
	next, tau := h.trial, 1+length**d.tau
	linalg.Axpby(next.all, 1/tau, h.w.all, length/tau, d.all)
	*next.tau = 1
	products, negated := [...]float64{h.products(next)}, [...]float64{-h.scaleCones(next)}
	h.reduce(nil, products[:], negated[:])
	if !(-negated[0] > leastCentrality*(products[0]+*next.kappa)/h.degree && length > 0) {
		return false
	}
	h.w, h.trial = next, h.w
	return true
}
