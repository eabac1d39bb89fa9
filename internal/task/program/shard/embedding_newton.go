package shard

import (
	"math"

	"github.com/padmm/padmm/internal/linalg"
)

// linearisation is the Newton system of a step in the embedding, and room for its solutions.
type linearisation struct {
	rho, delta float64   // the proximal terms on x and on y
	diagonal   []float64 // 1 / weight for a row, and weight + rho for a column
	offsets    []float64 // on the rows of cones: what is asked of ds + G dz, or of dz + G^-1 ds
	rhs, error []float64
	// inexactness is the largest error of a solve in this step, over what is allowed.
	inexactness float64

	// dilation is the direction that raises tau by 1, and changes no residual.
	dilation         variables
	direction, trial variables
}

func (h *embedding) newLinearisation() linearisation {
	return linearisation{
		rho: firstConicProximal, delta: firstConicProximal,
		diagonal: h.newNodes(), offsets: make([]float64, h.m), rhs: h.newNodes(), error: h.newNodes(),
		dilation: h.newVariables(), direction: h.newVariables(), trial: h.newVariables(),
	}
}

func (h *embedding) factorise() bool {
	diagonal := h.diagonal
	clear(diagonal)
	for k := range h.limits {
		l := &h.limits[k]
		if !l.equality {
			l.ratio = h.w.slack[k] / h.w.pressure[k]
		}
		diagonal[l.node] += 1 / (l.ratio + h.delta)
	}
	for i := range h.Cones.Outside(h.m) {
		diagonal[i] = min(1/diagonal[i], absent)
	}
	for _, c := range h.Cones {
		for i := c.First; i < c.End(); i++ {
			diagonal[i] = h.proximal(i)
		}
	}
	for i := h.m; i < len(diagonal); i++ {
		diagonal[i] += h.proximal(i)
	}
	copy(h.error, diagonal)
	h.dropCopies(h.error)
	h.inexactness = 0
	return h.system.Refactor(h.curvature, h.error)
}

// proximal returns the term on a column or on a row of a cone.
func (h *embedding) proximal(node int) float64 {
	switch {
	case h.system.Eliminated[node]:
		return 0
	case node < h.m:
		return h.delta
	}
	return h.rho
}

// solve finds the direction that meets the offsets, and takes a share off each residual as the
// data grow by a share of themselves. It leaves out tau and kappa.
func (h *embedding) solve(d variables, share, growth float64) {
	rhs := h.rhs
	excess := func(k int) float64 {
		l := &h.limits[k]
		return share*l.residual - growth*l.sign*l.value + l.offset
	}
	clear(rhs[:h.m])
	linalg.Axpby(rhs[h.m:], -share, h.slope, -growth, h.Q)
	for k, l := range h.limits {
		rhs[l.node] -= l.sign * excess(k) / (l.ratio + h.delta)
	}
	for i := range h.Cones.Outside(h.m) {
		rhs[i] *= h.diagonal[i]
	}
	clear(d.all)
	for k, c := range h.Cones {
		linalg.Axpby(c.Of(rhs), share, c.Of(h.residual), growth, c.Of(h.Lower))
		if h.system.Inverted(k) {
			linalg.Scale(c.Of(d.nodes), -1, c.Of(h.offsets))
		} else {
			copy(c.Of(d.s), c.Of(h.offsets))
		}
	}
	h.refine(d)
	for k, l := range h.limits {
		moved := d.nodes[l.node]
		if l.alone {
			d.pressure[k] = l.sign * moved
		} else {
			if int(l.node) < h.m {
				moved = moved*h.diagonal[l.node] + rhs[l.node]
			}
			d.pressure[k] = (l.sign*moved + excess(k)) / (l.ratio + h.delta)
		}
		d.slack[k] = l.offset - l.ratio*d.pressure[k]
	}
}

// refine corrects a direction that meets the cones' offsets until the errors in the other
// equations are small beside the residuals that they go into, or stop falling.
func (h *embedding) refine(d variables) {
	solved, next := d.all[:2*h.m+h.n], h.trial.all[:2*h.m+h.n] // the nodes and s
	h.findErrors(d)
	before := math.Inf(1)
	for range 1 + refinements {
		copy(h.trial.nodes, h.error)
		h.dropCopies(h.trial.nodes)
		h.system.Solve(h.trial.nodes, h.trial.s)
		linalg.Axpby(next, 1, solved, 1, next)
		after := h.findErrors(h.trial)
		if !(after >= before) {
			copy(solved, next)
		}
		gained := after < before/2
		if before = min(before, after); !gained || before <= 1 {
			break
		}
		for k, c := range h.Cones { // where errors are rounding, and the costliest to correct
			if h.system.Inverted(k) {
				clear(c.Of(h.error))
			}
		}
	}
	h.inexactness = max(h.inexactness, before)
}

// findErrors sets the residual of the system at a direction, and returns its size over what is
// allowed.
func (h *embedding) findErrors(d variables) float64 {
	e := h.error
	h.multiply(e, d.nodes[h.m:], d.nodes)
	linalg.Scale(e, -1, e)
	for i := h.first; i < h.m; i++ {
		e[i] += h.rhs[i] + h.diagonal[i]*d.nodes[i] + d.s[i]
	}
	for i := h.m; i < h.end; i++ {
		e[i] += h.rhs[i] - h.diagonal[i]*d.nodes[i]
	}
	var worst [2]float64
	look := func(first, end int) {
		for i := first; i < min(end, h.m); i++ {
			worst[0] = raise(worst[0], e[i], 1+math.Abs(h.value[i]))
		}
		for i := max(first, h.m); i < end; i++ {
			worst[1] = raise(worst[1], e[i], h.columnUnit(i-h.m))
		}
	}
	look(h.Border.Rows, len(e)-h.Border.Columns)
	h.reduce(e, nil, worst[:])
	look(0, h.Border.Rows)
	look(len(e)-h.Border.Columns, len(e))
	return max(worst[0]/max(residualShare*h.Primal, h.floor()), worst[1]/max(residualShare*h.Dual, h.floor()))
}

// floor is the residual that is no harm to the gap.
func (h *embedding) floor() float64 {
	return max(complementarityShare*min(h.mu*h.degree/(1+math.Abs(h.Objective)), 1), 10*noise)
}

// regularise weakens a proximal term if its share in the next residual holds that back, and
// strengthens it if rounding does more harm.
func (h *embedding) regularise(d variables) {
	var moved [2]float64
	for k, l := range h.limits[:h.ownLimits] {
		moved[0] = raise(moved[0], d.pressure[k], 1+math.Abs(l.value)+h.w.slack[k])
	}
	for i := h.first; i < h.end; i++ {
		switch {
		case h.system.Eliminated[i]:
		case i < h.m:
			moved[0] = raise(moved[0], d.nodes[i], 1+math.Abs(h.value[i]))
		default:
			moved[1] = raise(moved[1], d.nodes[i], h.columnUnit(i-h.m))
		}
	}
	h.reduce(nil, nil, moved[:])
	adjust := func(term, moved, residual float64) float64 {
		switch harm := term * moved / max(residualShare*residual, h.floor()); {
		case harm > max(1, h.inexactness):
			return max(term/min(10*harm/max(1, h.inexactness), 100), leastProximal)
		case 10*harm < h.inexactness && h.inexactness > 1:
			return min(term*10, mostProximal)
		}
		return term
	}
	h.delta, h.rho = adjust(h.delta, moved[0], h.Primal), adjust(h.rho, moved[1], h.Dual)
}
