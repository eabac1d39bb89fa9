package blocks

import (
	"math"

	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// roundingOf bounds the error of a sum of n terms, relative to their sizes.
func roundingOf(n int) float64 { return float64(n+16) * 0x1p-53 }

// dualTerm is one block's term of the dual function at a multiplier y,
//
//	min over z of  g(z) + f(z) + <A' y, z>,
//
// on its way to being bounded from below.
type dualTerm struct {
	*block
	dual     prox.Dual
	isThin   bool
	x        []float64 // the answer, where f is linearised
	f        float64   // f(x)
	pull     []float64 // A' y, and then the v at which g* is needed
	slope    []float64 // grad f(x), or nil without an f
	minorant smooth.Minorant
	// slack bounds the error of A' y + grad f(x).
	slack float64
	// rounding is what has been taken off the term to be safe.
	rounding float64
}

func (b *block) conjugate(call *Call) {
	request, report := call.Request.GetConjugate(), &call.Report
	report.Value, report.Reach, report.ResidualSq = math.Inf(-1), 0, 0
	if s, ok := b.stepper.(*sparseStep); ok {
		report.Value, report.Reach, report.SizeSq = s.fit.Bound.Lower, math.Inf(1), 0
		return
	}
	dual, ok := b.g.(prox.Dual)
	if !ok {
		return
	}
	d := dualTerm{block: b, isThin: b.thin(), dual: dual, x: b.Answer(), pull: b.borrow(b.pull)}
	defer b.giveBack(d.pull)
	b.adjoint(d.pull, call.In)
	for k := range b.links {
		l, terms := &b.links[k], 0
		if !l.scaled() {
			terms = l.size
		}
		d.slack += math.Sqrt(l.NormSq()) * (roundingOf(terms)*matrix.Norm(call.In[k]) + request.GetErrors()[k])
	}
	if b.f != nil {
		d.slope = b.scratch
		d.f = b.f.Gradient(d.slope, d.x)
		d.minorant = b.f.Minorant(d.x)
		d.rounding = roundingOf(d.minorant.Count) * d.minorant.Value
		d.slack += roundingOf(d.minorant.Count) * d.minorant.Gradient
	}
	switch {
	case request.Clip != nil:
		var miss float64
		k := request.GetClip()
		report.Value, miss = d.clip(request.GetShrink(), call.In[k], b.links[k].form.Scale)
		report.Reach, report.ResidualSq, call.Out = math.Inf(1), miss*miss, append(call.Out, b.clipped)
	case d.isThin:
		if b.f != nil {
			report.Value, report.Reach = d.curved(), math.Inf(1)
		}
	default:
		report.Value, report.Reach = d.linearised(request.GetShrink())
	}
	report.SizeSq = d.rounding * d.rounding
}

// isThin reports whether no rescaling of y alone is sure to make g* finite.
func (b *block) isThin() bool {
	dual, ok := b.g.(prox.Dual)
	zero := b.borrow(b.scratch)
	defer b.giveBack(zero)
	clear(zero)
	return !ok || dual.Reach(zero, 1) == 0
}

// linearise puts a plane under f: the share t of its tangent at x, and 1 - t of the
// plane that it has everywhere. It returns the plane's value at 0, and turns pull
// into the v at which g* is then needed.
func (d *dualTerm) linearise(t float64) float64 {
	if d.slope == nil {
		linalg.Scale(d.pull, -1, d.pull)
		return 0
	}
	linalg.Axpby(d.pull, -1, d.pull, -t, d.slope)
	if d.minorant.Linear != nil && t < 1 {
		if m := d.minorant.Convexity(); m > 0 { // a parabola has a tangent of every slope
			return d.f - t*linalg.Dot(d.slope, d.x) - (1-t)*(1-t)*linalg.Dot(d.slope, d.slope)/(2*m)
		}
		linalg.Axpby(d.pull, 1, d.pull, t-1, d.minorant.Linear)
	}
	return t * (d.f - linalg.Dot(d.slope, d.x))
}

// remote is the width of a set, in sizes of x, from which its far side only stands for
// infinity. No attainable multiplier then gives a bound of any use.
const remote = 1e3

// value returns plane - g*(v), less what rounding could have added. A change of v
// moves g* by its product with the maximiser, which is within a set's width of x. For
// other functions twice x stands for it. It overwrites pull.
func (d *dualTerm) value(plane float64) float64 {
	length, pull := matrix.Norm(d.x), matrix.Norm(d.pull)
	conjugate, size := d.dual.Conjugate(d.pull), 2*length
	terms := math.Abs(conjugate) + (pull+matrix.Norm(d.slope))*size
	gap := conjugate - linalg.Dot(d.pull, d.x)
	if _, separable := d.g.(prox.Separable); separable && !d.isThin { // a flat g has a steep g*
		for j, v := range d.pull {
			d.pull[j] = v + math.Copysign(d.slack, v)
		}
		d.rounding += max(d.dual.Conjugate(d.pull)-conjugate, 0)
	}
	width := d.width()
	d.rounding += roundingOf(len(d.x))*terms + d.slack*(size+width)
	if width > remote*length && gap+d.slack*width > d.tolerance()*pull*max(length, pull/d.stiffness(every)) {
		return math.Inf(-1)
	}
	return plane - conjugate - d.rounding
}

func (d *dualTerm) tolerance() float64 { return 100 * d.policy.GetAccuracy() }

// width returns about the diameter of a bounded set, and otherwise 0. It overwrites pull.
func (d *dualTerm) width() (width float64) {
	domain, ok := d.g.(prox.Asymptotic)
	if !ok || d.isThin || d.widthless {
		return 0
	}
	for _, sign := range [...]float64{1, -1} {
		linalg.Fill(d.pull, sign)
		width += domain.Support(d.pull)
	}
	d.widthless = width == 0
	return width / math.Sqrt(float64(len(d.x)))
}

// linearised returns the term, which holds only if the reach is at least 1. The
// reach is 0 if rounding alone would cost more than the tolerance.
func (d *dualTerm) linearised(t float64) (value, reach float64) {
	plane := d.linearise(t)
	if reach, value = d.dual.Reach(d.pull, d.slack), math.Inf(-1); reach >= 1 {
		value = d.value(plane)
	}
	if clear(d.pull); d.dual.Reach(d.pull, d.slack) < 1/d.tolerance() {
		reach = 0
	}
	return value, reach
}

// clip sets clipped to a y, under which the block's operator is scale times the identity,
// that makes the term finite. That holds exactly for a multiplier within miss of it.
func (d *dualTerm) clip(t float64, y []float64, scale float64) (value, miss float64) {
	plane := d.linearise(t)
	before := d.spare.Borrow(len(y))
	defer d.spare.Return(before)
	if copy(before, d.pull); d.clipped == nil {
		d.clipped = d.vector()
	}
	if _, separable := d.g.(prox.Separable); separable && t == 1 {
		d.snap(d.clipped)
	}
	d.dual.Clip(d.pull)
	linalg.Axpby(before, 1, before, -1, d.pull)
	linalg.Axpby(d.clipped, 1, y, 1/scale, before)
	d.slack += roundingOf(d.shape.Rows+d.shape.Cols) * (matrix.Norm(before) + matrix.Norm(d.pull))
	return d.value(plane), d.slack / math.Abs(scale)
}

// snap turns v into the subgradient that a prox step from x finds. Where x is far from
// its bounds that is exactly 0, and no huge entry of b multiplies what v has left there.
func (d *dualTerm) snap(moved []float64) {
	eta := d.stiffness(every)
	linalg.Axpby(d.pull, 1/eta, d.pull, 1, d.x)
	d.g.Prox(moved, d.pull, 1/eta)
	linalg.Axpby(d.pull, 1, d.pull, -1, moved)
	linalg.Scale(d.pull, eta, d.pull)
}

// curved puts a parabola under f, whose sum with g has its least value at a prox.
func (d *dualTerm) curved() float64 {
	m := d.minorant.Convexity()
	if m == 0 {
		return math.Inf(-1)
	}
	z, move := make([]float64, len(d.x)), make([]float64, len(d.x))
	linalg.Combine(z, []float64{1, -1 / m, -1 / m}, [][]float64{d.x, d.pull, d.slope})
	g := d.g.Prox(z, z, 1/m)
	linalg.Axpby(move, 1, z, -1, d.x)
	length, size := matrix.Norm(move), matrix.Norm(z)
	value := d.f + linalg.Dot(d.slope, move) + m/2*length*length + g + linalg.Dot(d.pull, z)
	terms := math.Abs(g) + matrix.Norm(d.pull)*size + matrix.Norm(d.slope)*length
	d.rounding += roundingOf(len(z))*terms + d.slack*(size+length+d.slack/m)
	return value - d.rounding
}
