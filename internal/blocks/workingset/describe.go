package workingset

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
)

// The operations in this file describe and divide a shard's samples. Those of
// weight 0 take no part.

// distinctLabels returns the values of the target and how often each occurs. It
// gives up at one more than MaxClasses.
func (s *Samples) distinctLabels() [][]float64 {
	counts := map[float64]float64{}
	for i, label := range s.target {
		if s.given[i] > 0 {
			if counts[label]++; len(counts) > MaxClasses {
				break
			}
		}
	}
	labels := slices.Sorted(maps.Keys(counts))
	occurs := make([]float64, len(labels))
	for k, label := range labels {
		occurs[k] = counts[label]
	}
	return [][]float64{labels, occurs}
}

// classify takes up the classes of all shards, in ascending order.
func (s *Samples) classify(classes []float64) {
	s.labels = make([]int32, len(s.target))
	for i, label := range s.target {
		s.labels[i] = int32(max(slices.Index(classes, label), 0))
	}
	if len(classes) == 2 {
		s.shape(binomial{s}, 1)
	} else {
		s.shape(multinomial{s}, len(classes))
	}
}

func (s *Samples) class(i int) int {
	if s.labels == nil {
		return 0
	}
	return int(s.labels[i])
}

// drawFolds shuffles each class and deals its samples out in turn. It is given the
// size of each class and how much of it earlier shards hold, so the folds do not
// depend on the shards.
func (s *Samples) drawFolds(folds int, seed uint64, sizes, earlier []float64) {
	s.folds = make([]int32, len(s.target))
	dealt, turns := 0, make([][]int, len(sizes))
	for k, size := range sizes {
		turns[k] = rand.New(rand.NewPCG(seed, uint64(k))).Perm(int(size))[int(earlier[k]):]
		for i := range turns[k] {
			turns[k][i] += dealt
		}
		dealt += int(size)
	}
	for i, weight := range s.given {
		if k := s.class(i); weight > 0 {
			s.folds[i], turns[k] = int32(turns[k][0]%folds), turns[k][1:]
		}
	}
}

// holdOut sets one fold aside, or none if it is negative. Of the other samples it
// returns the weight of each class; the rows, the squared target and
// rowsSq; and for each
// column the sum, the sum of squares and the work of a product.
func (s *Samples) holdOut(fold int32) [][]float64 {
	s.heldOut, s.weights = fold, s.given
	if fold >= 0 {
		s.weights = slices.Clone(s.given)
		for i, f := range s.folds {
			if f == fold {
				s.weights[i] = 0
			}
		}
	}
	s.even = s.kind == Squared && slices.Equal(s.weights, s.ones)
	classes, targetSq := make([]float64, max(s.outputs, 2)), 0.0
	for i, weight := range s.weights {
		classes[s.class(i)] += weight
		targetSq += weight * s.target[i] * s.target[i]
	}
	sums, squares, entries := make([]float64, s.features+1), make([]float64, s.features+1), make([]float64, s.features+1)
	for j := range entries {
		if s.sparse == nil && j < s.features {
			entries[j] = float64(len(s.target)) / denseSpeedup
			continue
		}
		c := s.column(j)
		var sum, square float64
		for e, x := range c.values {
			weighted := x * s.weights[c.row(e)]
			sum, square = sum+weighted, square+weighted*x
		}
		if sums[j], squares[j], entries[j] = sum, square, float64(len(c.values)); c.dense {
			entries[j] /= denseSpeedup
		}
	}
	for i := range s.dense.Rows {
		row, weight := s.dense.Row(i), s.weights[i]
		sums, squares := sums[:len(row)], squares[:len(row)]
		for j, x := range row {
			sums[j] += weight * x
			squares[j] += weight * x * x
		}
	}
	return [][]float64{classes, {float64(len(s.target)), targetSq, s.rowsSq}, sums, squares, entries}
}

// deviations returns, for each of some features, the sum of its distances from a
// centre and of their squares.
func (s *Samples) deviations(features, centres []float64) []float64 {
	out := s.result(2 * len(features))
	s.gather(features, 1)
	for a, j := range features {
		clear(s.scratch)
		s.column(int(j)).addTo(s.scratch, 1)
		for i, weight := range s.weights {
			d := s.scratch[i] - centres[a]
			out[2*a], out[2*a+1] = out[2*a]+weight*d, out[2*a+1]+weight*d*d
		}
	}
	return out
}

// someEntries returns, for the first few entries of each sparse feature, their number
// and the sum of their reciprocal magnitudes.
func (s *Samples) someEntries() []float64 {
	out := s.result(2 * s.features)
	for j := 0; j < s.features && s.sparse != nil; j++ {
		values := s.column(j).values
		for _, x := range values[:min(len(values), 4)] {
			if x != 0 {
				out[2*j], out[2*j+1] = out[2*j]+1, out[2*j+1]+1/math.Abs(x)
			}
		}
	}
	return out
}

// someTargets returns the number of samples that count, and a few hundred of
// their targets.
func (s *Samples) someTargets() []float64 {
	out, stride := []float64{0}, 1+len(s.target)/256
	for i, weight := range s.given {
		if weight > 0 {
			if int(out[0])%stride == 0 {
				out = append(out, s.target[i])
			}
			out[0]++
		}
	}
	return out
}

// extremes returns the number of samples and, for each of some features, the row
// and the value of its largest entry and the median of its magnitudes other than
// 0. The feature -1 is the target.
func (s *Samples) extremes(features []float64) []float64 {
	out := []float64{float64(len(s.target))}
	for _, j := range features {
		c := column{dense: true, values: s.target}
		if j >= 0 {
			c = s.peek(int(j), s.scratch)
		}
		var row, largest, usual float64
		var sizes []float64
		for e, x := range c.values {
			if x != 0 && s.weights[c.row(e)] > 0 {
				if sizes = append(sizes, math.Abs(x)); math.Abs(x) > math.Abs(largest) {
					row, largest = float64(c.row(e)), x
				}
			}
		}
		if len(sizes) > 0 {
			usual = nthSmallest(sizes, (len(sizes)-1)/2)
		}
		out = append(out, row, largest, usual)
	}
	return out
}

// nthSmallest returns the entry that sorting would put at n. It reorders v.
func nthSmallest(v []float64, n int) float64 {
	for lo, hi := 0, len(v)-1; lo < hi; {
		pivot, i, j := v[(lo+hi)/2], lo, hi
		for i <= j {
			for v[i] < pivot {
				i++
			}
			for v[j] > pivot {
				j--
			}
			if i <= j {
				v[i], v[j] = v[j], v[i]
				i, j = i+1, j-1
			}
		}
		if j < n {
			lo = i
		}
		if n < i {
			hi = j
		}
	}
	return v[n]
}
