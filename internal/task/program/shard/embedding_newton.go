package shard

import (
	"math"

	"github.com/padmm/padmm/internal/blocks/collective"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// leastConicProximal leaves room for the x of an ill-posed program, which runs off.
const leastConicProximal = 1e-20

// linearisation is the Newton system of a step in the embedding, and room for its solutions.
type linearisation struct {
	rho, delta float64   // the proximal terms on x and on y
	diagonal   []float64 // 1 / weight for a row, and weight + rho for a column
	offsets    []float64 // on the rows of cones: what is asked of ds + G dz, or of dz + G^-1 ds
	rhs, error []float64
	refinement

	// dilation is the direction that raises tau by 1, and changes no residual.
	dilation         variables
	direction, trial variables
}

func (h *embedding) newLinearisation() linearisation {
	return linearisation{
		rho: firstProximal, delta: firstProximal,
		diagonal: h.newNodes(), offsets: make([]float64, h.m), rhs: h.newNodes(), error: h.newNodes(), refinement: refinement{weights: h.newNodes()},
		dilation: h.newVariables(), direction: h.newVariables(), trial: h.newVariables(),
	}
}

func (h *embedding) factorise() bool {
	diagonal := h.diagonal
	clear(diagonal)
	for k := range h.limits {
		l := &h.limits[k]
		if !l.equality {
			l.ratio = h.w.slack[k] / h.w.multiplier[k]
		}
		diagonal[l.node] += 1 / (l.ratio + h.delta)
	}
	for i := range h.Cones.Outside(h.m) {
		diagonal[i] = min(1/diagonal[i], absent)
	}
	for _, r := range h.system.Runs {
		for i := r.First; i < r.End; i++ {
			diagonal[i] = h.proximal(i)
		}
	}
	for i := h.m; i < len(diagonal); i++ {
		diagonal[i] += h.proximal(i)
	}
	copy(h.error, diagonal)
	h.dropCopies(h.error)
	h.weighErrors()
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
func (h *embedding) solve(d variables, share, growth float64, check bool) {
	rhs := h.rhs
	excess := func(k int) float64 {
		l := &h.limits[k]
		return share*l.residual - growth*l.sign*l.value + l.offset
	}
	clear(rhs[:h.m])
	linalg.Axpby(rhs[h.m:], -share, h.slope, -growth, h.Q)
	if h.flat {
		linalg.Axpby(rhs[h.m:], -share, h.bend[h.m:], 1, rhs[h.m:])
	}
	for k, l := range h.limits {
		rhs[l.node] -= l.sign * excess(k) / (l.ratio + h.delta)
	}
	for i := range h.Cones.Outside(h.m) {
		rhs[i] *= h.diagonal[i]
	}
	clear(d.all)
	inverted := false
	for _, r := range h.system.Runs {
		linalg.Axpby(r.Of(rhs), share, r.Of(h.residual), growth, r.Of(h.Lower))
		if r.Inverted {
			inverted = true
			linalg.Scale(r.Of(d.nodes), -1, r.Of(h.offsets))
		} else {
			copy(r.Of(d.s), r.Of(h.offsets))
		}
	}
	if h.complete(d, inverted); check {
		h.refine(d)
	}
	if h.flat {
		linalg.Axpby(d.u, share, h.w.nodes[h.m:], 1, d.nodes[h.m:])
	}
	for k, l := range h.limits {
		moved := d.nodes[l.node]
		if l.alone {
			d.multiplier[k] = l.sign * moved
		} else {
			if int(l.node) < h.m {
				moved = moved*h.diagonal[l.node] + rhs[l.node]
			}
			d.multiplier[k] = (l.sign*moved + excess(k)) / (l.ratio + h.delta)
		}
		d.slack[k] = l.offset - l.ratio*d.multiplier[k]
	}
}

// complete turns a direction that meets only the cones' offsets into the solution.
func (h *embedding) complete(d variables, inverted bool) {
	e := h.trial.nodes
	copy(e, h.rhs)
	h.dropCopies(e)
	if linalg.Axpby(e[:h.m], 1, d.s, 1, e[:h.m]); inverted {
		h.at.MulLeft(matrix.Column(e[h.m:]), false, -1, matrix.Column(d.nodes[:h.m]), 1)
	}
	h.system.Solve(e, h.trial.s)
	linalg.Axpby(d.solved, 1, h.trial.solved, 1, d.solved)
}

// regularise weakens a proximal term if its share in the next residuals holds those back, and
// strengthens it if rounding does more harm.
func (h *embedding) regularise(d variables) {
	var moved [2]float64
	for k, l := range h.limits[:h.ownLimits] {
		moved[0] = max(moved[0], math.Abs(d.multiplier[k])*h.weight(h.Primal, 1+math.Abs(l.value)+h.w.slack[k], h.w.multiplier[k]))
	}
	for i := h.first; i < h.end; i++ {
		if side := int(collective.Flag(i >= h.m)); !h.system.Eliminated[i] {
			moved[side] = max(moved[side], math.Abs(d.nodes[i])*h.weights[i])
		}
	}
	h.reduce(nil, nil, moved[:])
	adjust := func(term, moved float64) float64 {
		switch harm := term * moved; {
		case harm > max(1, h.inexactness):
			return max(term/min(10*harm/max(1, h.inexactness), 1000), leastConicProximal)
		case 10*harm < h.inexactness && h.inexactness > 1:
			return min(term*10, mostProximal)
		}
		return term
	}
	h.delta, h.rho = adjust(h.delta, moved[0]), adjust(h.rho, moved[1])
}
