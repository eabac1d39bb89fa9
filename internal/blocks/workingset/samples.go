package workingset

import (
	"fmt"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// The operations of a shard. Each is described at its method. A set of
// coordinates travels with every request that needs one, so a shard keeps only
// what belongs to its samples: their scores, slopes and curvatures.
const (
	opLabels = iota
	opClassify
	opDrawFolds
	opHoldOut
	opDeviations
	opEntries
	opTargets
	opExtremes
	opEvaluate
	opGradient
	opGap
	opCensus
	opHeldOutLoss
	opFreeze
	opGram
	opDiagonal
	opProduct
	opDescend
	opEvaluateExtended
	opGramExtended
	opCorrect
)

// Samples is one shard: a run of the rows of the data, with their targets.
type Samples struct {
	columns
	kind    Loss
	loss    loss
	outputs int // the scores of one sample
	target  []float64
	labels  []int32 // the class of each sample
	folds   []int32
	given   []float64 // the user's weights
	weights []float64 // those in force: 0 for a sample that is held out
	heldOut int32
	even    bool // every sample's curvature is 1

	// These hold one vector over the samples for each output.
	scores  [][]float64 // less the target, under the squared loss
	slopes  [][]float64 // of the weighted loss by the scores: the dual point
	chances [][]float64 // the probabilities that the scores give
	frozen  [][]float64 // the chances at which the Hessian is taken
	changes [][]float64 // scratch
	extended
	scratch, out, panels []float64
}

// NewSamples returns a shard that shares memory with its arguments, which are
// finite. Nil weights are ones, and folds may be nil.
func NewSamples(kind Loss, data linalg.Matrix, target, weights, folds []float64) *Samples {
	if weights == nil {
		weights = slices.Repeat([]float64{1}, len(target))
	}
	s := &Samples{columns: newColumns(matrix.Compact(data)), kind: kind, target: target, given: weights, weights: weights}
	for _, fold := range folds {
		s.folds = append(s.folds, int32(fold))
	}
	s.scratch = make([]float64, len(target))
	if kind == Squared {
		s.shape(squared{s}, 1)
	}
	return s
}

func (s *Samples) shape(l loss, outputs int) {
	s.loss, s.outputs = l, outputs
	s.scores, s.slopes, s.changes = s.vectors(), s.vectors(), s.vectors()
	if s.kind != Squared {
		s.chances, s.frozen = s.vectors(), s.vectors()
	}
}

func (s *Samples) vectors() [][]float64 {
	v := make([][]float64, s.outputs)
	for k := range v {
		v[k] = make([]float64, len(s.target))
	}
	return v
}

// Do carries out one operation. Its results last until the next.
func (s *Samples) Do(op int, in [][]float64) ([][]float64, error) {
	var out []float64
	switch op {
	case opLabels:
		return s.distinctLabels(), nil
	case opClassify:
		s.classify(in[0])
	case opDrawFolds:
		s.drawFolds(int(in[0][0]), uint64(in[0][1])<<32|uint64(in[0][2]), in[1], in[2])
	case opHoldOut:
		return s.holdOut(int32(in[0][0])), nil
	case opDeviations:
		out = s.deviations(in[0], in[1])
	case opEntries:
		out = s.someEntries()
	case opTargets:
		out = s.someTargets()
	case opExtremes:
		out = s.extremes(in[0])
	case opEvaluate:
		s.predict(s.scores, in[0], in[1])
		if s.kind == Squared {
			linalg.Axpby(s.scores[0], 1, s.scores[0], -1, s.target)
		}
		out = []float64{s.loss.evaluate(), s.slopesSq()}
	case opGradient:
		out = s.gradient(in)
	case opGap:
		out = []float64{s.loss.gap(in[0][0])}
	case opCensus:
		out = s.census()
	case opHeldOutLoss:
		out = s.heldOutLoss()
	case opFreeze:
		for k := range s.frozen {
			copy(s.frozen[k], s.chances[k])
		}
	case opGram:
		out = s.gram(in[0], int(in[1][0]))
	case opDiagonal:
		out = s.diagonal(in[0])
	case opProduct:
		s.predict(s.changes, in[0], in[1])
		s.loss.curve(s.changes)
		out = s.correlate(s.changes, in[0])
	case opDescend:
		return s.descend(in), nil
	case opEvaluateExtended:
		return s.evaluateExtended(in[0], in[1]), nil
	case opGramExtended:
		return s.gramExtended(in[0], int(in[1][0])), nil
	case opCorrect:
		return s.correct(in[0], in[1], in[2]), nil
	default:
		return nil, fmt.Errorf("operation %d is unknown here; run the same release on the coordinator and its workers", op)
	}
	return [][]float64{out}, nil
}

// split returns the feature and the output of a coordinate.
func (s *Samples) split(coordinate float64) (feature, output int) {
	if s.outputs == 1 {
		return int(coordinate), 0
	}
	return int(coordinate) / s.outputs, int(coordinate) % s.outputs
}

// result returns n zeros in the buffer of the last result.
func (s *Samples) result(n int) []float64 {
	s.out = resized(s.out, n)
	clear(s.out)
	return s.out
}

// resized keeps all that v's memory holds.
func resized[T any](v []T, n int) []T { return slices.Grow(v[:cap(v)], max(n-cap(v), 0))[:n] }

// predict sets dst to the scores that the values of a set of coordinates give.
func (s *Samples) predict(dst [][]float64, set, values []float64) {
	s.gather(set, s.outputs)
	for k := range dst {
		var weights []float64
		var dense [][]float64
		clear(dst[k])
		for a, value := range values {
			if j, output := s.split(set[a]); value != 0 && output == k {
				if c := s.column(j); c.dense {
					weights, dense = append(weights, value), append(dense, c.values)
				} else {
					c.addTo(dst[k], value)
				}
			}
		}
		if dense != nil {
			linalg.Combine(dst[k], append(weights, 1), append(dense, dst[k]))
		}
	}
}

// correlate returns the products of the set's columns with v.
func (s *Samples) correlate(v [][]float64, set []float64) []float64 {
	s.gather(set, s.outputs)
	out := s.result(len(set))
	for a, coordinate := range set {
		j, k := s.split(coordinate)
		out[a] = s.column(j).dot(v[k])
	}
	return out
}

// gradient returns the loss's gradient on the set in[0], or without one on every
// coordinate.
func (s *Samples) gradient(in [][]float64) []float64 {
	if len(in) > 0 {
		return s.correlate(s.slopes, in[0])
	}
	out := s.result((s.features + 1) * s.outputs)
	if s.outputs == 1 {
		s.transposeTimes(out, s.slopes[0])
		return out
	}
	one := make([]float64, s.features+1)
	for k, slopes := range s.slopes {
		s.transposeTimes(one, slopes)
		for j, v := range one {
			out[j*s.outputs+k] = v
		}
	}
	return out
}

// slopesSq returns the sum of slope^2 / weight.
func (s *Samples) slopesSq() (sum float64) {
	for _, slopes := range s.slopes {
		for i, weight := range s.weights {
			if weight > 0 {
				sum += slopes[i] / weight * slopes[i]
			}
		}
	}
	return sum
}

// heldOutLoss returns the weighted loss of the samples that are held out, and their weight.
func (s *Samples) heldOutLoss() []float64 {
	var sum, total float64
	for i, fold := range s.folds {
		if weight := s.given[i]; fold == s.heldOut && weight > 0 {
			sum, total = sum+weight*s.loss.of(i), total+weight
		}
	}
	return []float64{sum, total}
}
