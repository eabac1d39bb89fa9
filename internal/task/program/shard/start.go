package shard

import (
	"github.com/padmm/padmm/internal/blocks/collective"
	"github.com/padmm/padmm/internal/linalg/kkt"
)

// In the least squares of a start, a node with a limit has the weight 1, an equality has the
// first of these, and a free column the second.
const startEquality, startFree = 1e4, 1e-6

// estimate returns Mehrotra's start: the x whose nodes are nearest to 0 or else to their
// limits, and the least y that balances the costs.
func (s *shard) estimate() Point {
	w, weights, v := s.newPoint(), s.newNodes(), s.newNodes()
	var sides float64
	for i := range weights {
		if weights[i] = collective.Flag(s.hasLimit(i)); s.Lower[i] == s.Upper[i] {
			weights[i] = startEquality
		} else {
			sides += weights[i]
		}
		if v[i] = weights[i] + startFree; i < s.m {
			v[i] = min(1/weights[i], absent)
		}
	}
	// Without sides, the first step is exact from anywhere.
	factor := s.polishingFactor()
	if s.dropCopies(v); s.group.Sum(sides)[0] == 0 || factor.Refactor(1, v) == kkt.Failed {
		return w
	}
	for i, weight := range weights {
		if v[i] = s.Clamp(i, 0); i >= s.m {
			v[i] *= weight
		}
	}
	s.dropCopies(v)
	factor.Solve(v)
	copy(w.X, v[s.m:])
	for j, q := range s.countedColumns(s.Q) {
		w.Y[s.m+j] = -q
	}
	factor.Solve(w.Y)
	for i := s.m; i < len(weights); i++ {
		w.Y[i] *= weights[i]
	}
	return w
}
