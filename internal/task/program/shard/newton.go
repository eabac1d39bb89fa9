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

// spare returns the vectors that hold nothing between two steps.
func (n *newton) spare() [][]float64 {
	other := &n.directions[0]
	if other == n.last {
		other = &n.directions[1]
	}
	return [][]float64{n.diagonal, n.rhs, n.error, n.correction, other.nodes}
}

// predict factorises the system and finds the step to a solution, in the same exchange.
func (b *barrier) predict(d *direction) bool {
	diagonal := b.diagonal
	clear(diagonal)
	for k := range b.sides {
		s := &b.sides[k]
		s.weight, s.inverse = s.multiplier/(s.slack+b.delta*s.multiplier), 1/s.multiplier
		diagonal[s.node] += s.weight
		d.sides[k].change = -s.slack * s.multiplier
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
	if b.load(d, 0); b.factor.RefactorAndSolve(b.curvature, b.error, d.nodes) == kkt.Failed {
		return false
	}
	b.complete(d, 0, b.inexact || b.allSides == 0)
	return true
}

// solve completes a direction whose sides have their change, and aim at a target for mu.
func (b *barrier) solve(d *direction, target float64, check bool) {
	b.load(d, target)
	b.factor.Solve(d.nodes)
	b.complete(d, target, check)
}

// load sets the right-hand side, and the direction's nodes to this shard's term of it.
func (b *barrier) load(d *direction, target float64) {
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
}

// complete follows a solution of the system with the changes of the sides and the longest
// steps. A check of its error shares their exchange, unless it is likely to fail.
func (b *barrier) complete(d *direction, target float64, check bool) {
	if check && b.inexact {
		d.error, check = b.measureError(d.nodes), false
		b.refine(d)
	}
	var maxima [4]float64
	var residual []float64
	if check {
		maxima[2], maxima[3] = b.innerErrors(d.nodes)
		residual = b.error
	}
	maxima[0], maxima[1] = b.moveSides(d, target)
	if b.reduce(residual, d.cross[:], maxima[:]); check {
		if d.error = b.wholeError(maxima[2], maxima[3]); d.error > 1 {
			b.refine(d)
			b.complete(d, target, false)
			return
		}
	}
	if d.primal, d.dual = 1/maxima[0], 1/maxima[1]; !b.linear {
		d.primal = min(d.primal, d.dual)
		d.dual = d.primal
	}
}

// moveSides returns the reciprocals of this shard's steps to the boundary, which need few divisions.
func (b *barrier) moveSides(d *direction, target float64) (primal, dual float64) {
	var bySlack, byMultiplier, byBoth float64
	steps := d.sides[:len(b.sides)]
	for k := range b.sides {
		s, e := &b.sides[k], &steps[k]
		moved := d.nodes[s.node]
		if int(s.node) < b.m {
			moved = moved*b.diagonal[s.node] + b.rhs[s.node]
		}
		overshoot := float64(s.sign)*moved + s.residual - target*s.relief()
		e.multiplier = s.weight * (overshoot + e.change*s.inverse)
		e.slack = b.delta*e.multiplier - overshoot
		if k < b.ownSides {
			bySlack, byMultiplier, byBoth = bySlack+e.slack*s.multiplier, byMultiplier+s.slack*e.multiplier, byBoth+e.slack*e.multiplier
		}
		if -e.slack > primal*s.slack {
			primal = -e.slack / s.slack
		}
		if rate := -e.multiplier * s.inverse; rate > dual {
			dual = rate
		}
	}
	d.cross = [...]float64{bySlack, byMultiplier, byBoth}
	return primal, dual
}

// refine improves a solution until its errors, which go into the next residuals, are
// small beside the present ones, or stop falling.
func (b *barrier) refine(d *direction) {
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
	var worst [2]float64
	worst[0], worst[1] = b.innerErrors(solution)
	b.reduce(b.error, nil, worst[:])
	return b.wholeError(worst[0], worst[1])
}

// innerErrors sets this shard's term of the residual, and returns its sizes outside the border.
func (b *barrier) innerErrors(solution []float64) (ofRows, ofColumns float64) {
	e := b.error
	b.multiply(e, solution[b.m:], solution)
	linalg.Scale(e, -1, e)
	for i := b.first; i < b.m; i++ {
		e[i] += b.rhs[i] + b.diagonal[i]*solution[i]
	}
	for i := b.m; i < b.end; i++ {
		e[i] += b.rhs[i] - b.diagonal[i]*solution[i]
	}
	return b.rowError(b.Border.Rows, b.m), b.columnError(b.m, len(e)-b.Border.Columns)
}

// wholeError takes those sizes over all shards, once the border's residual is summed.
func (b *barrier) wholeError(ofRows, ofColumns float64) float64 {
	floor, nodes := max(complementarityShare*b.complementarity(), 10*noise), len(b.error)
	return max(
		max(ofRows, b.rowError(0, b.Border.Rows))/max(residualShare*b.Primal, floor),
		max(ofColumns, b.columnError(nodes-b.Border.Columns, nodes))/max(residualShare*b.Dual, floor))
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
