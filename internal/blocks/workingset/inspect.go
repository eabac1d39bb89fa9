package workingset

import (
	"context"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
)

// Weakest returns a feature that the others in use nearly reproduce, or -1.
func (s *Solver) Weakest() int {
	if s.direct == nil || s.direct.weakest < 0 || s.direct.weakest >= len(s.set) {
		return -1
	}
	return min(s.set[s.direct.weakest]/s.Outputs, len(s.Means)-1)
}

// HeldOutLoss returns the mean loss at W of the samples that are held out, and
// their weight.
func (s *Solver) HeldOutLoss(ctx context.Context) (mean, weight float64, err error) {
	out, err := s.shards.Sum(ctx, opHeldOutLoss)
	if err != nil || out[0][1] == 0 {
		return 0, 0, err
	}
	return out[0][0] / out[0][1], out[0][1], nil
}

// Contested returns the features that are in use, or whose slope asks for it.
func (s *Solver) Contested() (features []int) {
	slopeError := s.slopeError(s.interceptShift())
	for c, w := range s.W[:s.firstIntercept()] {
		if w != 0 || !(math.Abs(s.gradient[c])+slopeError(c) <= s.l1[c]) {
			features = append(features, c/s.Outputs)
		}
	}
	return slices.Compact(features)
}

// Value returns the objective at another point, from scores in double-double.
func (s *Solver) Value(ctx context.Context, w []float64) (float64, error) {
	var set, values []float64
	var objective total
	for c, v := range w {
		if v != 0 {
			set, values = append(set, float64(c)), append(values, v)
			objective.add(s.l1[c]*math.Abs(v) + s.l2[c]*v*v/2)
		}
	}
	s.evaluated = false
	out, err := s.sumExtended(ctx, opEvaluateExtended, set, values)
	if err != nil {
		return 0, err
	}
	objective.add(out[0][0])
	return objective.value(), nil
}

// Inspect returns the gradient of each shard's loss at W, one in a row, and the norm
// of W - prox(W - gradient).
func (s *Solver) Inspect(ctx context.Context) (gradients linalg.Dense, kkt float64, err error) {
	if !s.evaluated {
		if s.at, err = s.evaluate(ctx, s.values()); err != nil {
			return gradients, 0, err
		}
	}
	outs, err := s.each(ctx, opGradient)
	if err != nil {
		return gradients, 0, err
	}
	size := s.firstIntercept()
	if s.intercept {
		size = len(s.W)
	}
	gradients = linalg.NewDense(len(outs), size)
	moved := slices.Clone(s.W[:size])
	for shard, out := range outs {
		copy(gradients.Row(shard), out[0])
		linalg.Axpby(moved, -1, gradients.Row(shard), 1, moved)
	}
	for c, x := range moved {
		miss := s.W[c] - softThreshold(x, s.l1[c])/(1+s.l2[c])
		kkt += miss * miss
	}
	return gradients, math.Sqrt(kkt), nil
}
