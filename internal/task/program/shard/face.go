package shard

import "slices"

// face returns the limits of the face that the point is nearing, with the nodes at
// a limit fixed there, and the point with no multiplier on the others.
func (b *barrier) face() (lower, upper []float64, on Point) {
	lower, upper, on = slices.Clone(b.Lower), slices.Clone(b.Upper), b.Clone()
	for k := range b.sides {
		on.Y[b.sides[k].node] = 0
	}
	for k := range b.sides {
		// Of a slack and its multiplier, the one that tends to 0 falls faster.
		if s, e := &b.sides[k], &b.last.sides[k]; e.slack/s.slack < e.multiplier/s.multiplier {
			lower[s.node], upper[s.node], on.Y[s.node] = s.limit, s.limit, b.Y[s.node]
		}
	}
	return lower, upper, on
}

// lastStep returns the direction of the last step.
func (b *barrier) lastStep() Point {
	step := Point{X: b.last.nodes[b.m:], Y: b.newNodes()}
	copy(step.Y, b.last.nodes[:b.m])
	for k := range b.sides {
		if s := &b.sides[k]; int(s.node) >= b.m {
			step.Y[s.node] += float64(s.sign) * b.last.sides[k].multiplier
		}
	}
	for _, i := range b.equalities {
		if int(i) >= b.m {
			step.Y[i] = b.last.nodes[i] / b.delta
		}
	}
	return step
}
