package presolve

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/blocks/collective"
)

// A shard removes no node of the border by itself. It holds only its term of the rows' limits and of
// the columns' costs, of which it may ask only whether they are finite. It may narrow the columns'
// bounds. Once all shards have settled, they reduce the border together.

// touchesBorder reports whether a node has an entry in one of the border that is left.
func (r *reducer) touchesBorder(node int) bool {
	if r.Border.Len() == 0 {
		return false
	}
	others, _, offset := r.line(node)
	return slices.ContainsFunc(others, func(other int32) bool { return r.state[int(other)+offset]&(shared|gone) == shared })
}

// splitBorder turns the copies of the border into terms.
func (r *reducer) splitBorder() {
	if r.group.First() {
		return
	}
	clear(r.Q[r.n-r.Border.Columns:])
	for _, limits := range [][]float64{r.Lower, r.Upper} {
		for i, limit := range limits[:r.Border.Rows] {
			if finite(limit) {
				limits[i] = 0
			}
		}
	}
}

// settleAll is settle until no shard can reduce more.
func (r *reducer) settleAll() {
	for again := true; again; {
		r.settle()
		again = r.Border.Columns > 0 && r.reduceBorderColumns()
		again = r.Border.Rows > 0 && r.reduceBorderRows() || again
	}
}

// shareRefutation has this shard take part in undoing another's proof, from its present step.
func (r *reducer) shareRefutation(shards float64) {
	if shards > 0 {
		r.refute(func([]float64) {})
	}
}

// reduceBorderColumns takes the narrowest bounds of any shard, removes the columns that they
// fix, and reports whether anything has changed.
func (r *reducer) reduceBorderColumns() (changed bool) {
	first := r.m + r.n - r.Border.Columns
	own := []float64{collective.Flag(r.refutation != nil)}
	for node := first; node < r.m+r.n; node++ {
		own = append(own, r.Lower[node], r.Upper[node], r.shifted[node])
	}
	all := r.group.Gather(own...)
	r.shareRefutation(slices.Max(all[0]))
	var owners []step
	var fixed []int
	for node := first; node < r.m+r.n; node++ {
		if !r.left(node) {
			continue
		}
		lowers, uppers, sizes := all[3*(node-first)+1], all[3*(node-first)+2], all[3*(node-first)+3]
		lower, upper := slices.Max(lowers), slices.Min(uppers)
		// The multiplier of a bound goes to the first shard that has it.
		hasLower, hasUpper := collective.Flag(slices.Index(lowers, lower) == r.group.Position()), collective.Flag(slices.Index(uppers, upper) == r.group.Position())
		owners = append(owners, step{kind: bounded, node: int32(node), lower: hasLower, upper: hasUpper})
		if lower-upper > hair*(slices.Max(sizes)+math.Abs(upper)) {
			r.refute(func(proof []float64) { proof[node] = hasUpper - hasLower })
		}
		if lower != slices.Min(lowers) || upper != slices.Max(uppers) {
			r.Lower[node], r.Upper[node], r.shifted[node], changed = min(lower, upper), upper, slices.Max(sizes), true
			r.revisitNeighbours(node)
		}
		if lower >= upper {
			fixed, changed = append(fixed, node), true
		}
	}
	if changed {
		r.steps = append(append(r.steps, owners...), step{kind: joined})
	}
	for _, node := range fixed {
		r.fix(node-r.m, r.Upper[node])
	}
	return changed
}

// reduceBorderRows removes those that the bounds imply, and reports whether there were any.
func (r *reducer) reduceBorderRows() (removed bool) {
	const each = 6
	sums := []float64{collective.Flag(r.refutation != nil)}
	for i := range r.Border.Rows {
		v := r.activity(i, -1)
		sums = append(sums, v.least, v.most, v.leastSize, v.mostSize, r.Lower[i], r.Upper[i])
	}
	r.group.Reduce(nil, sums)
	r.shareRefutation(sums[0])
	for i := range r.Border.Rows {
		row := sums[1+each*i:]
		switch v, lower, upper := (activity{row[0], row[1], row[2], row[3]}), row[4], row[5]; {
		case r.state[i]&(gone|intact) != 0:
		case v.least > upper+hair*v.leastSize:
			r.refuteRow(i, 1)
		case v.most < lower-hair*v.mostSize:
			r.refuteRow(i, -1)
		case v.above(lower) && v.below(upper):
			r.remove(i)
			removed = true
		}
	}
	return removed
}

// joinBorder adds up the terms of what is left of the border.
func (p *Program) joinBorder(group *collective.Group) {
	group.Reduce(nil, p.Lower[:p.Border.Rows], p.Upper[:p.Border.Rows], p.Q[len(p.Q)-p.Border.Columns:])
}

// While steps are undone, each shard holds its term of the multipliers of the border's columns.

func (u *undoer) borderMultipliers() []float64 { return u.y[len(u.y)-u.Border.Columns:] }

func (u *undoer) addBorder() {
	if u.Border.Columns > 0 {
		u.group.Reduce(nil, u.borderMultipliers())
	}
}

// keepIfOwn follows addBorder, and leaves a multiplier to the shard that had its bound.
func (u *undoer) keepIfOwn(s *step) {
	if y := u.y[s.node]; y > 0 && s.upper == 0 || y < 0 && s.lower == 0 {
		u.y[s.node] = 0
	}
}
