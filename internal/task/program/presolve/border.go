package presolve

import (
	"slices"

	"github.com/padmm/padmm/internal/blocks/collective"
)

// A shard leaves the border's columns as they are, and the border's rows until all shards have
// settled. So each undoes its own steps with no word from the others. Meanwhile it holds only its
// term of the rows' limits and of the columns' costs, of which it may ask only whether they are finite.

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
	clear(r.shifted[:r.Border.Rows])
	for _, limits := range [][]float64{r.Lower, r.Upper} {
		for i, limit := range limits[:r.Border.Rows] {
			if finite(limit) {
				limits[i] = 0
			}
		}
	}
}

// joinBorder adds up the terms, and reduces the border's rows. It reports whether that may let
// the shards reduce more, and then splits the border again.
func (r *reducer) joinBorder() (again bool) {
	if r.Border.Len() == 0 {
		return false
	}
	rows := r.Border.Rows
	var ranges []float64
	for i := range rows {
		v := r.activity(i, -1)
		ranges = append(ranges, v.least, v.most, v.leastSize, v.mostSize)
	}
	refuted := []float64{collective.Flag(r.refutation != nil)}
	r.group.Reduce(nil, r.Lower[:rows], r.Upper[:rows], r.shifted[:rows], r.Q[r.n-r.Border.Columns:], ranges, refuted)
	for i := 0; i < rows && refuted[0] == 0; i++ {
		if !r.left(i) || r.state[i]&intact != 0 {
			continue
		}
		switch v := (activity{ranges[4*i], ranges[4*i+1], ranges[4*i+2], ranges[4*i+3]}); {
		case v.least > r.Upper[i]+hair*v.leastSize:
			r.refuteRow(i, 1)
		case v.most < r.Lower[i]-hair*v.mostSize:
			r.refuteRow(i, -1)
		case v.above(r.Lower[i]) && v.below(r.Upper[i]):
			r.remove(i)
			again = true
		}
	}
	if again {
		r.splitBorder()
	}
	return again
}
