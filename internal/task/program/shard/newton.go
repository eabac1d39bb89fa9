package shard

import (
	"math"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/kkt"
)

const (
	refinements = 4
	// A solve may leave these shares of the residuals, or of the complementarity.
	residualShare, complementarityShare = 1e-2, 1e-3
)

// absent is the diagonal of a row that takes no part in a system.
const absent = 1e40

// newton is the linear system of an interior-point step. With the sides eliminated,
// the multiplier of a node changes by its weight times the change in its value, plus
// an offset.
type newton struct {
	rho, delta float64   // the proximal terms on x and on y
	diagonal   []float64 // 1 / weight for a row, and weight + rho for a column
	rhs, error []float64
	correction []float64
	directions [2]direction
	last       *direction // of the last step
	// inexact says that the last solve to be checked needed refinement.
	inexact bool
}

// direction is a solution of the system.
type direction struct {
	nodes []float64 // the change in y for a row, and in x for a column
	sides []sideStep
	// The longest steps that keep the slacks and the multipliers positive.
	primal, dual float64
	// The sums of the products of the change in slack with the multiplier, of the slack with
	// the change in multiplier, and of the two changes.
	cross [3]float64
	error float64 // of the solve, over what is allowed
}

type sideStep struct {
	change            float64 // that is asked of slack times multiplier
	slack, multiplier float64
}

func newNewton(p *piece, sides int) newton {
	n := newton{diagonal: p.newNodes(), rhs: p.newNodes(), error: p.newNodes(), correction: p.newNodes()}
	for k := range n.directions {
		n.directions[k] = direction{nodes: p.newNodes(), sides: make([]sideStep, sides)}
	}
	return n
}

func (b *barrier) factorise() bool {
	diagonal := b.diagonal
	clear(diagonal)
	for k := range b.sides {
		s := &b.sides[k]
		s.weight, s.inverse = s.multiplier/(s.slack+b.delta*s.multiplier), 1/s.multiplier
		diagonal[s.node] += s.weight
	}
	for _, i := range b.equalities {
		diagonal[i] = 1 / b.delta
	}
	for i, weight := range diagonal[:b.m] {
		diagonal[i] = min(1/weight, absent)
	}
	for j := range diagonal[b.m:] {
		diagonal[b.m+j] += b.rho
	}
	copy(b.error, diagonal)
	b.dropCopies(b.error)
	return b.factor.Refactor(b.curvature, b.error) != kkt.Failed
}

// solve completes a direction whose sides have their change, and aim at a target for mu.
func (b *barrier) solve(d *direction, target float64, check bool) {
	rhs := b.rhs
	clear(rhs[:b.m])
	linalg.Scale(rhs[b.m:], -1, b.slope)
	for k := range b.sides {
		s := &b.sides[k]
		offset := s.weight*(s.residual-target*s.relief()+d.sides[k].change*s.inverse) - target*s.slackCost()
		rhs[s.node] -= float64(s.sign) * offset
	}
	for _, i := range b.equalities {
		rhs[i] -= b.miss(i) / b.delta
	}
	for i, g := range b.diagonal[:b.m] {
		rhs[i] *= g
	}
	copy(d.nodes, rhs)
	b.dropCopies(d.nodes)
	if b.factor.Solve(d.nodes); check {
		b.refine(d)
	}
	// The step to the boundary is found as its reciprocal, which needs few divisions.
	var steepest [2]float64
	var bySlack, byMultiplier, byBoth float64
	for k := range b.sides {
		s, e := &b.sides[k], &d.sides[k]
		moved := d.nodes[s.node]
		if int(s.node) < b.m {
			moved = moved*b.diagonal[s.node] + rhs[s.node]
		}
		overshoot := float64(s.sign)*moved + s.residual - target*s.relief()
		e.multiplier = s.weight * (overshoot + e.change*s.inverse)
		e.slack = b.delta*e.multiplier - overshoot
		if k < b.ownSides {
			bySlack, byMultiplier, byBoth = bySlack+e.slack*s.multiplier, byMultiplier+s.slack*e.multiplier, byBoth+e.slack*e.multiplier
		}
		if -e.slack > steepest[0]*s.slack {
			steepest[0] = -e.slack / s.slack
		}
		if rate := -e.multiplier * s.inverse; rate > steepest[1] {
			steepest[1] = rate
		}
	}
	d.cross = [...]float64{bySlack, byMultiplier, byBoth}
	b.reduce(nil, d.cross[:], steepest[:])
	if d.primal, d.dual = 1/steepest[0], 1/steepest[1]; !b.linear {
		d.primal = min(d.primal, d.dual)
		d.dual = d.primal
	}
}

// refine improves a solution until its errors, which go into the next residuals, are
// small beside the present ones, or stop falling.
func (b *barrier) refine(d *direction) {
	d.error = b.measureError(d.nodes)
	b.inexact = d.error > 1
	for range refinements {
		if !(d.error > 1) {
			return
		}
		copy(b.correction, b.error)
		b.dropCopies(b.correction)
		b.factor.Solve(b.correction)
		linalg.Axpby(b.correction, 1, d.nodes, 1, b.correction)
		before, after := d.error, b.measureError(b.correction)
		if after < before {
			d.nodes, b.correction, d.error = b.correction, d.nodes, after
		}
		if !(after < before/2) {
			return
		}
	}
}

// measureError sets the residual of the system at a solution, and returns its size.
func (b *barrier) measureError(solution []float64) float64 {
	e := b.error
	b.multiply(e, solution[b.m:], solution)
	linalg.Scale(e, -1, e)
	for i := b.first; i < b.m; i++ {
		e[i] += b.rhs[i] + b.diagonal[i]*solution[i]
	}
	for i := b.m; i < b.end; i++ {
		e[i] += b.rhs[i] - b.diagonal[i]*solution[i]
	}
	rows, columns := b.Border.Rows, len(e)-b.Border.Columns
	worst := [...]float64{b.rowError(rows, b.m), b.columnError(b.m, columns)}
	b.reduce(e, nil, worst[:])
	floor := max(complementarityShare*b.complementarity(), 10*noise)
	return max(
		max(worst[0], b.rowError(0, rows))/max(residualShare*b.Primal, floor),
		max(worst[1], b.columnError(columns, len(e)))/max(residualShare*b.Dual, floor))
}

// rowError and columnError return the largest relative error in a range of nodes.
func (b *barrier) rowError(first, end int) (worst float64) {
	for i := first; i < end; i++ {
		worst = raise(worst, b.error[i], 1+math.Abs(b.value[i]))
	}
	return worst
}

func (b *barrier) columnError(first, end int) (worst float64) {
	for i := first; i < end; i++ {
		worst = raise(worst, b.error[i], b.columnUnit(i-b.m))
	}
	return worst
}

func (b *barrier) columnUnit(j int) float64 { return 1 + math.Abs(b.Q[j]) + math.Abs(b.Y[b.m+j]) }
