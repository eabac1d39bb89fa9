package presolve

import "math"

func (r *reducer) reduceColumn(j int) {
	node := r.m + j
	lower, upper := r.Lower[node], r.Upper[node]
	if lower == upper {
		r.fix(j, lower)
		return
	}
	if r.joined[j] > 0 || r.state[node]&intact != 0 {
		return
	}
	// best is where the column would be if it were in no row.
	curvature, best := r.curvature(j), 0.0
	if curvature < 0 {
		return
	}
	if r.Q[j] != 0 {
		best = -r.Q[j] / math.Abs(curvature)
	}
	best, costless := r.clamp(node, best), r.Q[j] == 0 && curvature == 0
	switch falls, rises := r.freedom(j); {
	case (falls || best == upper) && (rises || best == lower):
		if finite(best) {
			r.fix(j, best)
		} else if r.ray == nil {
			u := r.certificate(nil)
			u.set(node, math.Copysign(1, best))
			u.undo(r.steps)
			r.ray = u.x
		}
	case !costless, r.touchesBorder(node):
	case r.entries[node] == 1:
		r.absorb(j)
	case falls && !finite(lower), rises && !finite(upper):
		r.dropRows(j)
	}
}

// freedom reports whether a column can fall, and rise, with no row nearing a limit.
func (r *reducer) freedom(j int) (falls, rises bool) {
	rows, values := r.At.Row(j)
	r.work -= len(rows)
	falls, rises = true, true
	for k, i := range rows {
		if !r.left(int(i)) {
			continue
		}
		down, up := !finite(r.Lower[i]), !finite(r.Upper[i])
		if values[k] < 0 {
			down, up = up, down
		}
		if falls, rises = falls && down, rises && up; !falls && !rises {
			break
		}
	}
	return falls, rises
}

func (r *reducer) fix(j int, x float64) {
	r.steps = append(r.steps, step{kind: fixed, node: int32(r.m + j), value: x})
	r.remove(r.m + j)
	r.constant += x * (r.Q[j] + r.curvature(j)*x/2)
	columns, values := r.P.Row(j)
	for k, other := range columns {
		if node := r.m + int(other); r.left(node) {
			r.Q[other], r.joined[other] = r.Q[other]+values[k]*x, r.joined[other]-1
			r.revisit(node)
		}
	}
	if x == 0 {
		return
	}
	rows, values := r.At.Row(j)
	for k, i := range rows {
		if term := values[k] * x; r.left(int(i)) {
			r.Lower[i], r.Upper[i], r.shifted[i] = cancel(r.Lower[i], -term), cancel(r.Upper[i], -term), r.shifted[i]+math.Abs(term)
		}
	}
}

// absorb widens the limits of a slack column's one row by its range.
func (r *reducer) absorb(j int) {
	node := r.m + j
	i, a := r.first(node)
	r.steps = append(r.steps, step{kind: absorbed, node: int32(node), other: int32(i), value: a, lower: r.Lower[i], upper: r.Upper[i]})
	least, most := times(a, r.Lower[node], r.Upper[node])
	if finite(r.Lower[i]) && !finite(most) || finite(r.Upper[i]) && !finite(least) {
		r.revisitNeighbours(i)
	}
	r.Lower[i], r.Upper[i] = cancel(r.Lower[i], -most), cancel(r.Upper[i], -least)
	r.remove(node)
}

// dropRows removes a column that costs nothing and can meet all its rows, and those rows.
func (r *reducer) dropRows(j int) {
	rows, values := r.At.Row(j)
	for k, i := range rows {
		if r.left(int(i)) {
			r.steps = append(r.steps, step{kind: absorbed, node: int32(r.m + j), other: i, value: values[k], lower: r.Lower[i], upper: r.Upper[i]})
			r.remove(int(i))
		}
	}
	r.remove(r.m + j)
}
