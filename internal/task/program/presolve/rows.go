package presolve

import "math"

// substitutes is how many of a row's singleton columns are tried in its place.
const substitutes = 2

// activity is the range of a row's value within the bounds of its columns, with the summed
// sizes of the terms at each end.
type activity struct{ least, most, leastSize, mostSize float64 }

// activity leaves out one column's node.
func (r *reducer) activity(i, without int) activity {
	v := activity{leastSize: r.shifted[i], mostSize: r.shifted[i]}
	columns, values := r.A.Row(i)
	r.work -= len(columns)
	for k, j := range columns {
		if node := r.m + int(j); r.left(node) && node != without {
			least, most := times(values[k], r.Lower[node], r.Upper[node])
			v.least, v.most = v.least+least, v.most+most
			if v.leastSize, v.mostSize = v.leastSize+math.Abs(least), v.mostSize+math.Abs(most); !finite(v.least) && !finite(v.most) {
				return activity{least: math.Inf(-1), most: math.Inf(1)}
			}
		}
	}
	if !finite(v.leastSize) {
		v.least, v.leastSize = math.Inf(-1), 0
	}
	if !finite(v.mostSize) {
		v.most, v.mostSize = math.Inf(1), 0
	}
	return v
}

func (v activity) above(limit float64) bool { return v.least >= limit-rounding*v.leastSize }

func (v activity) below(limit float64) bool { return v.most <= limit+rounding*v.mostSize }

func (r *reducer) reduceRow(i int) {
	switch v := r.activity(i, -1); {
	case v.least > r.Upper[i]+hair*v.leastSize:
		r.refuteRow(i, 1)
	case v.most < r.Lower[i]-hair*v.mostSize:
		r.refuteRow(i, -1)
	case v.above(r.Lower[i]) && v.below(r.Upper[i]):
		r.remove(i)
	case v.above(r.Upper[i]) && !r.touchesBorder(i):
		r.force(i, 1)
	case v.below(r.Lower[i]) && !r.touchesBorder(i):
		r.force(i, -1)
	case r.entries[i] == 1:
		node, a := r.first(i)
		r.tighten(node, i, a)
	default:
		if v.above(r.Lower[i]) {
			r.release(i, &r.Lower[i], -1)
		}
		if v.below(r.Upper[i]) {
			r.release(i, &r.Upper[i], 1)
		}
		r.substitute(i)
	}
}

// first returns the first of a node's entries that is left.
func (r *reducer) first(node int) (other int, value float64) {
	others, values, offset := r.line(node)
	k := 0
	for !r.left(int(others[k]) + offset) {
		k++
	}
	return int(others[k]) + offset, values[k]
}

// release drops a limit that the bounds imply.
func (r *reducer) release(i int, limit *float64, sign int) {
	if finite(*limit) {
		*limit = math.Inf(sign)
		r.revisitNeighbours(i)
	}
}

// force fixes the columns of a row that only just meets its limit of this sign.
func (r *reducer) force(i int, sign float64) {
	r.steps = append(r.steps, step{kind: forced, node: int32(i), value: sign})
	r.remove(i)
	columns, values := r.A.Row(i)
	for k, j := range columns {
		switch node := r.m + int(j); {
		case !r.left(node):
		case sign*values[k] > 0:
			r.fix(int(j), r.Lower[node])
		default:
			r.fix(int(j), r.Upper[node])
		}
	}
}

// tighten moves the limits of a row to a node whose value it is a multiple of.
func (r *reducer) tighten(node, row int, multiple float64) {
	lower, upper := r.Lower[row]/multiple, r.Upper[row]/multiple
	if finite(lower) != finite(r.Lower[row]) || finite(upper) != finite(r.Upper[row]) {
		return
	}
	if multiple < 0 {
		lower, upper = upper, lower
	}
	size := r.shifted[node] + r.shifted[row]/math.Abs(multiple)
	for sign, miss := range [...]float64{r.Lower[node] - upper - hair*(size+math.Abs(upper)), lower - r.Upper[node] - hair*(size+math.Abs(lower))} {
		if y := float64(2*sign - 1); miss > 0 {
			r.refute(func(proof []float64) { proof[node], proof[row] = y, -y/multiple })
			return
		}
	}
	lower, upper = r.clamp(node, lower), r.clamp(node, upper)
	r.steps = append(r.steps, step{kind: tightened, node: int32(row), other: int32(node), value: multiple, lower: lower - r.Lower[node], upper: r.Upper[node] - upper})
	r.Lower[node], r.Upper[node], r.shifted[node] = lower, upper, size
	r.remove(row)
	r.revisit(node)
	r.revisitNeighbours(node)
}

// substitute removes a row with a singleton column whose cost holds the row at a limit,
// if no values of the other columns then take that one past its bounds.
func (r *reducer) substitute(i int) {
	columns, values := r.A.Row(i)
	tried := 0
	for k, j := range columns {
		node := r.m + int(j)
		if r.entries[node] != 1 || !r.left(node) || r.Q[j] == 0 || !r.linear(int(j)) {
			continue
		}
		y, limit := -r.Q[j]/values[k], r.Lower[i]
		if y > 0 {
			limit = r.Upper[i]
		}
		if !finite(y * limit) {
			continue
		}
		least, most := times(values[k], r.Lower[node], r.Upper[node])
		if rest := r.activity(i, node); !rest.above(limit-most) || !rest.below(limit-least) {
			if tried++; tried == substitutes {
				return
			}
			continue
		}
		r.steps = append(r.steps, step{kind: absorbed, node: int32(node), other: int32(i), value: values[k], lower: limit, upper: limit})
		r.remove(node)
		r.constant -= y * limit
		for k, j := range columns {
			if r.left(r.m + int(j)) {
				r.Q[j] = cancel(r.Q[j], y*values[k])
			}
		}
		r.remove(i)
		return
	}
}

// cancel returns a + b, or 0 if that is only their rounding.
func cancel(a, b float64) float64 {
	if math.Abs(a+b) <= rounding*math.Abs(a) && finite(a) {
		return 0
	}
	return a + b
}

// refuteRow proves that the bounds keep a row from its limit of this sign.
func (r *reducer) refuteRow(i int, sign float64) {
	r.refute(func(proof []float64) {
		proof[i] = sign
		columns, values := r.A.Row(i)
		for k, j := range columns {
			if node := r.m + int(j); r.left(node) {
				proof[node] = -sign * values[k]
			}
		}
	})
}

// refute keeps the first proof of infeasibility, which fill states for the nodes that are left.
func (r *reducer) refute(fill func(proof []float64)) {
	if r.refutation == nil {
		r.refutation, r.refutedAt = r.certificate(r.group), len(r.steps)
		fill(r.refutation.y)
	}
}
