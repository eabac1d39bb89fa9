package presolve

import (
	"github.com/padmm/padmm/internal/blocks/collective"
	"github.com/padmm/padmm/internal/linalg"
)

// step is one reduction, which removed the node.
type step struct {
	kind         kind
	node, other  int32
	value        float64
	lower, upper float64
}

type kind uint8

const (
	// The column is at the value.
	fixed kind = iota
	// The row held its columns at bounds, by its limit that has the sign of the value.
	forced
	// The row is value times the other node, whose limits it moved in by lower and upper.
	tightened
	// The column has the value in the other node, a row that it keeps within lower and upper.
	absorbed
	// The column is value times the other, which had the bounds lower and upper.
	merged
	// The column is in the border. lower and upper are 1 if that bound of it came from this shard.
	bounded
	// The shards have agreed on the bounds of the border's columns.
	joined
)

// undoer holds a point of the program as it was after some step. The nodes that were gone
// by then are at 0.
type undoer struct {
	Program
	group   *collective.Group // nil for a ray, whose multipliers mean nothing
	m       int
	x, y    []float64
	rows    []float64 // A x, where a step has asked for it
	known   []bool
	present []bool // by column
	// A certificate is a point of the program whose objective and finite limits are 0.
	certificate bool
}

func newUndoer(p Program, group *collective.Group, certificate bool) *undoer {
	m, n := p.A.Dims()
	return &undoer{
		Program: p, group: group, m: m, certificate: certificate,
		x: linalg.NewVector(n), y: linalg.NewVector(m + n), rows: make([]float64, m), known: make([]bool, m), present: make([]bool, n),
	}
}

// Restore returns the point of the given program that has the objective, and but for rounding
// the residuals and the duality gap, of a point of the reduced one.
func (r *Reduction) Restore(x, y []float64) (givenX, givenY []float64) {
	u := r.restore(r.group, x, y, false)
	return u.x, u.y
}

// RestoreRay does so for a direction along which the objective falls for ever.
func (r *Reduction) RestoreRay(direction []float64) []float64 {
	return r.restore(nil, direction, nil, true).x
}

// RestoreRefutation does so for multipliers that prove the program infeasible.
func (r *Reduction) RestoreRefutation(y []float64) []float64 {
	return r.restore(r.group, nil, y, true).y
}

func (r *Reduction) restore(group *collective.Group, x, y []float64, certificate bool) *undoer {
	u := newUndoer(r.final, group, certificate)
	for k, v := range y {
		u.y[r.Kept[k]] = v
	}
	if !group.First() {
		clear(u.borderMultipliers())
	}
	for k, node := range r.Kept[r.A.Rows:] {
		j := int(node) - u.m
		if u.present[j] = true; x != nil {
			u.x[j] = clamp(x[k], u.limit(r.Lower[r.A.Rows+k]), u.limit(r.Upper[r.A.Rows+k]))
		}
	}
	u.undo(r.steps)
	return u
}

// certificate returns an empty one, to be stated for the nodes that are left.
func (r *reducer) certificate(group *collective.Group) *undoer {
	u := newUndoer(r.Program, group, true)
	for j := range u.present {
		u.present[j] = r.left(r.m + j)
	}
	return u
}

func (u *undoer) limit(v float64) float64 {
	if u.certificate && finite(v) {
		return 0
	}
	return v
}

// within returns the nearest value within the bounds that a column had when it was removed.
func (u *undoer) within(node int, v float64) float64 {
	return clamp(v, u.limit(u.Lower[node]), u.limit(u.Upper[node]))
}

func (u *undoer) set(node int, x float64) {
	j := node - u.m
	change := x - u.x[j]
	if u.x[j], u.present[j] = x, true; change != 0 {
		rows, values := u.At.Row(j)
		for k, i := range rows {
			u.rows[i] += values[k] * change
		}
	}
}

func (u *undoer) undo(steps []step) {
	for k := len(steps) - 1; k >= 0; k-- {
		switch s := &steps[k]; s.kind {
		case fixed:
			u.unfix(int(s.node), s.value)
		case forced:
			u.unforce(int(s.node), s.value)
		case tightened:
			if y := u.y[s.other]; y > 0 && s.upper > 0 || y < 0 && s.lower > 0 {
				u.y[s.node], u.y[s.other] = y/s.value, 0
			}
		case absorbed:
			u.unabsorb(s)
		case merged:
			u.split(s)
		case bounded:
			u.keepIfOwn(s)
		case joined:
			u.addBorder()
		}
	}
	u.addBorder()
}

func (u *undoer) unfix(node int, x float64) {
	if u.set(node, u.limit(x)); u.Lower[node] < x && x < u.Upper[node] {
		return
	}
	j := node - u.m
	if u.y[node] = -dot(u.At, j, u.y); !u.certificate {
		u.y[node] -= u.Q[j] + dot(u.P, j, u.x)
	}
}

func dot(s *linalg.Sparse, row int, v []float64) (sum float64) {
	columns, values := s.Row(row)
	for k, j := range columns {
		sum += values[k] * v[j]
	}
	return sum
}

// unforce gives a row the least multiplier that leaves its columns pressing on the bounds
// that they are at.
func (u *undoer) unforce(i int, sign float64) {
	columns, values := u.A.Row(i)
	for k, j := range columns {
		if y := u.y[u.m+int(j)] / values[k]; u.present[j] && sign*y > sign*u.y[i] {
			u.y[i] = y
		}
	}
	for k, j := range columns {
		if node := u.m + int(j); u.present[j] {
			u.y[node] = cancel(u.y[node], -values[k]*u.y[i])
		}
	}
}

func (u *undoer) unabsorb(s *step) {
	node, i := int(s.node), int(s.other)
	if !u.present[node-u.m] {
		u.set(node, u.within(node, 0))
	}
	if !u.known[i] {
		u.rows[i], u.known[i] = dot(u.A, i, u.x), true
	}
	miss := clamp(u.rows[i], u.limit(s.lower), u.limit(s.upper)) - u.rows[i]
	u.set(node, u.within(node, u.x[node-u.m]+miss/s.value))
	if u.y[node] -= s.value * u.y[i]; !u.certificate {
		u.y[i] -= u.Q[node-u.m] / s.value
	}
}

func (u *undoer) split(s *step) {
	node, other := int(s.node), int(s.other)
	sum, x := u.x[other-u.m], u.within(node, 0)
	rest := clamp(sum-s.value*x, u.limit(s.lower), u.limit(s.upper))
	if rest != sum-s.value*x {
		x = u.within(node, (sum-rest)/s.value)
	}
	u.set(other, rest)
	u.set(node, x)
	u.y[node] = s.value * u.y[other]
}
