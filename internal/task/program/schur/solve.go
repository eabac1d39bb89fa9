package schur

import (
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/kkt"
)

// link gathers the cones' matrices into one, so that thousands of small ones take one pass.
func (t *Pattern) link() *linalg.Sparse {
	s := &linalg.Sparse{Rows: t.a.Rows, Cols: t.unknowns(), Starts: make([]int, t.a.Rows+1)}
	each := func(visit func(row int, unknown int32, value float64)) {
		for _, c := range t.parts {
			for i, node := range c.nodes {
				for e := c.c.Starts[i]; e < c.c.Starts[i+1]; e++ {
					if row := c.First + int(c.c.Columns[e]); t.Eliminated[row] {
						visit(row, t.place[node], c.c.Values[e])
					}
				}
			}
		}
	}
	each(func(row int, _ int32, _ float64) { s.Starts[row+1]++ })
	for i := range s.Rows {
		s.Starts[i+1] += s.Starts[i]
	}
	next := slices.Clone(s.Starts)
	s.Columns, s.Values = make([]int32, next[s.Rows]), make([]float64, next[s.Rows])
	each(func(row int, unknown int32, value float64) {
		s.Columns[next[row]], s.Values[next[row]] = unknown, value
		next[row]++
	})
	return s
}

// Solve overwrites a right-hand side with the solution, and sets the cones' rows of slack to s.
// A shard gives its term of the right-hand side in the border, and gets the whole solution there.
func (s *System) Solve(v, slack []float64) {
	s.eliminate(v)
	border := s.factors.Forward(s.reduced)
	if len(border) > 0 {
		border = s.peers.Sum(kkt.OpSolve, border)[0]
	}
	s.factors.Backward(s.reduced, border)
	s.substitute(v, slack)
}

// apply multiplies the rows of a run by its cones' scalings.
func (s *System) apply(dst, v []float64, r Run) {
	for k := r.FirstCone; k < r.EndCone; k++ {
		first, end := s.cones[k].First, s.cones[k].End()
		s.Scalings[k].Apply(dst[first:end], v[first:end])
	}
}

// eliminate sets the reduced right-hand side. The given vector is what the scalings act on if
// the unknowns are 0.
func (s *System) eliminate(v []float64) {
	for _, p := range s.pivots {
		s.given[p.row] = v[p.column] * p.inverse
	}
	for _, r := range s.Runs {
		if r.Inverted {
			copy(r.Of(s.given), r.Of(v))
		}
		if slices.ContainsFunc(r.Of(s.given), func(v float64) bool { return v != 0 }) {
			s.apply(s.image, s.given, r)
		} else {
			clear(r.Of(s.image))
		}
	}
	for _, p := range s.pivots {
		s.image[p.row] += v[p.row]
	}
	reduced, starts, unknowns, values := s.reduced, s.links.Starts, s.links.Columns, s.links.Values
	clear(reduced[:s.extra])
	for i, node := range s.kept {
		if reduced[s.extra+i] = v[node]; int(node) < len(s.image) {
			reduced[s.extra+i] += s.image[node]
		}
	}
	for i, share := range s.image {
		for e := starts[i]; e < starts[i+1]; e++ {
			reduced[unknowns[e]] += values[e] * share
		}
	}
}

// substitute finds the solution at all nodes from that of the reduced system, and the slacks.
func (s *System) substitute(v, slack []float64) {
	linked := func(row int) (sum float64) {
		for e := s.links.Starts[row]; e < s.links.Starts[row+1]; e++ {
			sum += s.links.Values[e] * s.reduced[s.links.Columns[e]]
		}
		return sum
	}
	for i, node := range s.kept {
		v[node] = s.reduced[s.extra+i]
	}
	for _, p := range s.pivots {
		v[p.column], v[p.row] = v[p.row], s.given[p.row]+linked(int(p.row))
	}
	for _, r := range s.Runs {
		if !r.Inverted {
			s.apply(slack, v, r)
			continue
		}
		for i := r.First; i < r.End; i++ {
			slack[i] = linked(i) - v[i]
		}
		s.apply(v, slack, r)
	}
	for _, p := range s.pivots {
		v[p.column] = (v[p.column] + slack[p.row]) * p.inverse
	}
}
