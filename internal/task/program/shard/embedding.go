package shard

import (
	"math"

	"github.com/padmm/padmm/internal/blocks/collective"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/program/schur"
)

// embedding is the interior-point method for a program with cones. It follows the central
// path of the homogeneous self-dual embedding (Andersen and Ye, 1999), which needs no start of
// the right size, and leads to a certificate if there is no solution.
//
// The point is divided by its tau after each step. So it is always a point of the program,
// and runs off along the certificate if there is one.
type embedding struct {
	piece  // with the objective and the limits of the goal
	system *schur.System
	// flat makes P x = 0 a constraint, as a ray needs, in place of the objective's curvature. Its
	// multiplier u has the proximal term <u, P u>, which leaves the Newton system as it is.
	flat bool
	bend []float64 // P x in the columns, if flat

	limits    []limit
	ownLimits int     // those that this shard counts come first
	degree    float64 // of the barrier, in all shards

	w variables
	// y has the multipliers of all nodes, and value is (A x, P x + Q + A' y), whose tail is slope.
	y, value, slope []float64
	residual        []float64 // on the rows of cones: s less the value beyond the lower limit
	gapSlope        []float64 // 2 P x + Q, as this shard's term
	curve           float64   // <x, P x>
	gap, mu         float64   // the primal less the dual objective, and the mean product
	Progress
	firstKappa float64

	linearisation
}

// flatStiffness is the factor on P in the search for a ray, by which P x gets fewer rounding errors.
const flatStiffness = 100

// limit is a finite limit of a node that is in no cone. An equality is one limit, with no slack.
type limit struct {
	node     int32
	equality bool
	alone    bool    // it is the only limit of a row, so its multiplier is the row's
	sign     float64 // 1 at an upper limit, -1 at a lower one
	value    float64

	residual float64 // slack - sign (value - the node's)
	ratio    float64 // slack / multiplier
	offset   float64 // what is asked of the change in slack + ratio times that in the multiplier
}

// variables are a point or a direction, as parts of one vector.
type variables struct {
	all               []float64
	nodes             []float64 // y for a row, and x for a column
	s                 []float64 // on the rows of cones
	u                 []float64 // if flat
	slack, multiplier []float64 // of each limit
	solved            []float64 // the nodes and s
	tau, kappa        *float64
}

func (h *embedding) newVariables() variables {
	tied := h.n * int(collective.Flag(h.flat))
	v := variables{all: linalg.NewVector(2*h.m + h.n + tied + 2*len(h.limits) + 2)}
	rest := v.all
	take := func(count int) (part []float64) {
		part, rest = rest[:count:count], rest[count:]
		return part
	}
	v.nodes, v.s, v.u, v.slack, v.multiplier = take(h.m+h.n), take(h.m), take(tied), take(len(h.limits)), take(len(h.limits))
	v.solved, v.tau, v.kappa = v.all[:2*h.m+h.n], &rest[0], &rest[1]
	return v
}

// newEmbedding starts at the centre of the cones, or this share of the way from there to a point.
func newEmbedding(p piece, system *schur.System, goal Goal, from Point, share float64) *embedding {
	h := &embedding{piece: p, system: system, y: p.newNodes(), value: p.newNodes(), residual: make([]float64, p.m), gapSlope: make([]float64, p.n)}
	switch goal {
	case Feasibility:
		h.Q, h.P, h.curvature = make([]float64, p.n), linalg.NewSparse(p.n, p.n, nil), 0
	case Ray:
		h.Lower, h.Upper = recession(p.Lower), recession(p.Upper)
		stiff := *p.P
		stiff.Values = make([]float64, len(p.P.Values))
		linalg.Scale(stiff.Values, flatStiffness, p.P.Values)
		h.P, h.curvature = &stiff, flatStiffness
		h.flat = h.group.Sum(float64(len(p.P.Values)))[0] > 0
	}
	h.slope = h.value[p.m:]
	h.listLimits(true)
	h.ownLimits = len(h.limits)
	h.listLimits(false)
	h.w, h.linearisation = h.newVariables(), h.newLinearisation()
	h.enter()
	if share > 0 {
		h.approach(from, share)
	}
	h.evaluate()
	h.scaleCones(h.w)
	return h
}

func (h *embedding) listLimits(own bool) {
	for i := range h.Cones.Outside(h.m + h.n) {
		lower, upper := h.Lower[i], h.Upper[i]
		if h.counts(i) != own {
			continue
		}
		alone := i < h.m && (lower == upper || math.IsInf(upper-lower, 0))
		if !math.IsInf(upper, 0) {
			h.limits = append(h.limits, limit{node: int32(i), equality: lower == upper, alone: alone, sign: 1, value: upper})
		}
		if !math.IsInf(lower, 0) && lower != upper {
			h.limits = append(h.limits, limit{node: int32(i), alone: alone, sign: -1, value: lower})
		}
	}
}

// enter starts on the central path, at x = 0 and with slacks and multipliers as large as the
// limits that 0 misses and the costs call for. A limit that is far from 0 keeps its slack.
func (h *embedding) enter() {
	reach, sizes := h.value, [...]float64{1, 1} // reach is the sum of a node's entries by size
	clear(reach)
	for i := range h.m {
		columns, values := h.A.Row(i)
		for k, j := range columns {
			reach[i], reach[h.m+int(j)] = reach[i]+math.Abs(values[k]), reach[h.m+int(j)]+math.Abs(values[k])
		}
	}
	h.reduce(reach, nil, nil)
	for j, q := range h.Q {
		sizes[1] = max(sizes[1], math.Abs(q)/max(reach[h.m+j], 1))
	}
	for _, l := range h.limits {
		missed := max(-l.sign*l.value, collective.Flag(l.equality)*l.value)
		if int(l.node) < h.m {
			missed /= max(reach[l.node], 1)
		}
		sizes[0] = max(sizes[0], missed)
	}
	for _, r := range h.system.Runs {
		sizes[0] = max(sizes[0], largest(r.Of(h.Lower)))
	}
	h.reduce(nil, nil, sizes[:])
	w, primal, dual, degree := h.w, sizes[0], sizes[1], 0.0
	h.firstKappa = primal * dual
	for k, l := range h.limits {
		if !l.equality {
			w.slack[k] = max(l.sign*l.value, primal)
			w.multiplier[k], degree = h.firstKappa/w.slack[k], degree+collective.Flag(k < h.ownLimits)
		}
	}
	for _, c := range h.Cones {
		s, root := c.Of(w.s), math.Sqrt(c.Weight())
		c.Centre(s)
		degree += math.Round(normSq(s)) * c.Weight()
		linalg.Scale(c.Of(w.nodes), -root*dual, s)
		linalg.Scale(s, root*primal, s)
	}
	*w.tau, *w.kappa, h.degree = 1, h.firstKappa, h.group.Sum(degree)[0]+1
}

// approach moves towards a point whose multipliers have the right signs (Skajaa, Andersen and
// Ye, 2013).
func (h *embedding) approach(from Point, share float64) {
	to, values := h.trial, h.value
	clear(to.all)
	h.image(values, h.error, from.X)
	copy(to.nodes, from.Y[:h.m])
	copy(to.nodes[h.m:], from.X)
	for k, l := range h.limits {
		if to.multiplier[k] = l.sign * from.Y[l.node]; !l.equality {
			to.slack[k], to.multiplier[k] = max(l.sign*(l.value-values[l.node]), 0), max(to.multiplier[k], 0)
		}
	}
	for _, c := range h.Cones {
		linalg.Axpby(c.Of(to.s), 1, c.Of(values), -1, c.Of(h.Lower))
		c.Project(c.Of(to.s))
	}
	linalg.Axpby(h.w.all, share, to.all, 1-share, h.w.all)
	*h.w.tau = 1
}

func (h *embedding) point() Point { return Point{h.w.nodes[h.m:], h.y} }

// evaluate finds the residuals and the Progress of the point.
func (h *embedding) evaluate() {
	w, x := h.w, h.w.nodes[h.m:]
	clear(h.y)
	for _, r := range h.system.Runs {
		copy(r.Of(h.y), r.Of(w.nodes))
	}
	for k, l := range h.limits {
		h.y[l.node] += l.sign * w.multiplier[k]
	}
	copy(w.nodes, h.y[:h.m])
	times(h.value[:h.m], h.A, x, 0)
	times(h.slope, h.at, h.y[:h.m], 0)
	if times(h.gapSlope, h.P, x, 0); h.flat {
		h.bend = append(append(h.bend[:0], h.value[:h.m]...), h.gapSlope...)
		h.reduce(h.bend, nil, nil)
		times(h.slope, h.P, w.u, 1)
		clear(h.gapSlope)
	}
	linalg.Axpby(h.slope, 1, h.gapSlope, 1, h.slope)
	h.reduce(h.value, nil, nil)
	linalg.Axpby(h.slope, 1, h.Q, 1, h.slope)
	linalg.Axpby(h.slope, 1, h.y[h.m:], 1, h.slope)

	var errors, primal, dual float64
	for k := range h.limits {
		l, value := &h.limits[k], h.value[h.limits[k].node]
		if int(l.node) >= h.m {
			value = w.nodes[l.node]
		}
		if l.residual = w.slack[k] - l.sign*(l.value-value); k < h.ownLimits {
			errors, primal = errors+math.Abs(l.residual*w.multiplier[k]), raise(primal, l.residual, 1+math.Abs(l.value)+w.slack[k])
		}
	}
	for _, c := range h.Cones {
		var product float64
		unit := 1 + largest(c.Of(h.Lower))
		for i := c.First; i < c.End(); i++ {
			h.residual[i] = w.s[i] - (h.value[i] - h.Lower[i])
			product, primal = product+h.residual[i]*h.y[i], raise(primal, h.residual[i], unit)
		}
		errors += math.Abs(product)
	}
	for j, v := range h.countedColumns(x) {
		errors, dual = errors+math.Abs(v*h.slope[j]), raise(dual, h.slope[j], h.columnUnit(j))
	}
	curve, own := linalg.Dot(h.gapSlope, x), h.countedColumns(h.gapSlope)
	linalg.Scale(h.gapSlope, 2, h.gapSlope)
	linalg.Axpby(own, 1, h.countedColumns(h.Q), 1, own)
	sums, maxima := [...]float64{h.products(w), errors, linalg.Dot(h.countedColumns(h.Q), h.countedColumns(x)) + curve/2, h.gapChange(w) - curve, curve}, [...]float64{primal, dual}
	h.reduce(nil, sums[:], maxima[:])
	h.mu, h.gap, h.curve = (sums[0]+*w.kappa)/h.degree, sums[3], sums[4]
	h.Progress = Progress{Primal: maxima[0], Dual: maxima[1], Gap: sums[0] + sums[1], Objective: sums[2], Divergence: *w.kappa / h.firstKappa}
}

// products returns this shard's term of the sum of slack times multiplier.
func (h *embedding) products(w variables) float64 {
	return linalg.Dot(w.slack[:h.ownLimits], w.multiplier[:h.ownLimits]) - linalg.Dot(w.s, w.nodes[:h.m])
}

// gapChange returns this shard's term of the derivative of the gap along a direction.
func (h *embedding) gapChange(d variables) float64 {
	sum := linalg.Dot(h.gapSlope, d.nodes[h.m:])
	for k, l := range h.limits[:h.ownLimits] {
		sum += l.sign * l.value * d.multiplier[k]
	}
	for _, r := range h.system.Runs {
		sum += linalg.Dot(r.Of(h.Lower), r.Of(d.nodes))
	}
	return sum
}

func (h *embedding) columnUnit(j int) float64 { return 1 + math.Abs(h.Q[j]) + math.Abs(h.y[h.m+j]) }

// pair returns the arguments of the scalings of a run, by row: s and z = -y, in the order that
// the system needs.
func (h *embedding) pair(r schur.Run, v variables) (first, second []float64) {
	if linalg.Scale(r.Of(h.error), -1, r.Of(v.nodes)); r.Inverted {
		return h.error, v.s
	}
	return v.s, h.error
}

// scaleCones updates the scalings, and returns the least product in this shard's cones.
func (h *embedding) scaleCones(w variables) float64 {
	least := math.Inf(1)
	for _, r := range h.system.Runs {
		first, second := h.pair(r, w)
		for k := r.FirstCone; k < r.EndCone; k++ {
			c := &h.Cones[k]
			product := h.system.Scalings[k].Update(c.Of(first), c.Of(second))
			if !(product > 0) {
				return 0
			}
			least = min(least, product/c.Weight())
		}
	}
	return least
}
