package workingset

import (
	"math"

	"github.com/padmm/padmm/internal/linalg/dd"
)

// Loss is a kind of data term.
type Loss int

const (
	// Squared is (score - target)^2 / 2.
	Squared Loss = iota
	// Logistic is minus the logarithm of the probability of the sample's class. Two
	// classes share one score; more have one each.
	Logistic
)

// loss is a Loss on a shard's samples. No sample's has a curvature above 1.
type loss interface {
	// of returns the loss of one sample, without its weight.
	of(i int) float64
	// evaluate sets the slopes and chances from the scores, and returns the weighted loss.
	evaluate() float64
	// curvature returns the weighted second derivatives by two outputs, at the
	// frozen chances. It may use buffer.
	curvature(k, m int, buffer []float64) []float64
	// curve multiplies changes of the scores by those derivatives.
	curve(changes [][]float64)
	// gap returns the samples' part of the duality gap at u = (1 - shrink) slopes:
	// the sum of loss(score) + conjugate(u) - u score.
	gap(shrink float64) float64
}

// total adds up numbers with the error of a single rounding.
type total struct{ sum, lost float64 }

func (t *total) add(v float64) {
	s := dd.Sum(t.sum, v)
	t.sum, t.lost = s.Hi, t.lost+s.Lo
}

func (t *total) value() float64 { return t.sum + t.lost }

type squared struct{ *Samples }

func (s squared) of(i int) float64 { return s.scores[0][i] * s.scores[0][i] / 2 }

func (s squared) evaluate() float64 {
	var sum total
	slopes := s.slopes[0]
	for i, residual := range s.scores[0] {
		slopes[i] = s.weights[i] * residual
		sum.add(slopes[i] * residual)
	}
	return sum.value() / 2
}

func (s squared) curvature(_, _ int, _ []float64) []float64 { return s.weights }

func (s squared) curve(changes [][]float64) {
	for i, weight := range s.weights {
		changes[0][i] *= weight
	}
}

func (s squared) gap(shrink float64) (sum float64) {
	for i, weight := range s.weights {
		if weight > 0 {
			u := s.slopes[0][i] / weight
			miss := (s.scores[0][i] - u) + shrink*u
			sum += weight * miss * miss
		}
	}
	return sum / 2
}

// binomial keeps as a sample's chance that of the less likely class, which has
// all its digits.
type binomial struct{ *Samples }

// sign returns 1 for the second class and -1 for the first.
func (s binomial) sign(i int) float64 { return float64(2*s.labels[i] - 1) }

func (s binomial) of(i int) float64 {
	margin := s.sign(i) * s.scores[0][i]
	return max(-margin, 0) + logOnePlus(math.Exp(-math.Abs(margin)))
}

// logOnePlus is math.Log1p for x >= 0, in half its time.
func logOnePlus(x float64) float64 {
	rounded := 1 + x
	return math.Log(rounded) + (x-(rounded-1))/rounded
}

func (s binomial) evaluate() float64 {
	var sum total
	slopes, chances := s.slopes[0], s.chances[0]
	for i, score := range s.scores[0] {
		chances[i] = math.Exp(-math.Abs(score))
	}
	for i, score := range s.scores[0] {
		sign, odds := s.sign(i), chances[i]
		margin, likelier := sign*score, 1/(1+odds)
		wrong := float64(math.Float64bits(margin) >> 63) // without a branch, which would mispredict
		chances[i] = odds * likelier
		slopes[i] = -sign * s.weights[i] * (odds + wrong*(1-odds)) * likelier
		sum.add(s.weights[i] * (logOnePlus(odds) - wrong*margin))
	}
	return sum.value()
}

func (s binomial) curvature(_, _ int, buffer []float64) []float64 {
	for i, p := range s.frozen[0] {
		buffer[i] = s.weights[i] * p * (1 - p)
	}
	return buffer
}

func (s binomial) curve(changes [][]float64) {
	for i, p := range s.frozen[0] {
		changes[0][i] *= s.weights[i] * p * (1 - p)
	}
}

// gap is the divergence of the dual point's probabilities from the scores'.
func (s binomial) gap(shrink float64) float64 {
	var sum total
	for i, weight := range s.weights {
		if weight > 0 {
			wrong := (1 - shrink) * math.Abs(s.slopes[0][i]) / weight
			sum.add(weight * (s.of(i) + xLogX(wrong) + restLogRest(wrong) + wrong*s.sign(i)*s.scores[0][i]))
		}
	}
	return max(sum.value(), 0)
}

func xLogX(x float64) float64 {
	if x <= 0 {
		return 0
	}
	return x * math.Log(x)
}

// restLogRest is xLogX(1 - x), with the digits of a small x.
func restLogRest(x float64) float64 {
	if x >= 1 {
		return 0
	}
	return -(1 - x) * logOnePlus(x/(1-x))
}

type multinomial struct{ *Samples }

func (s multinomial) of(i int) float64 { return s.soften(i) }

// soften sets a sample's chances and returns its loss.
func (s multinomial) soften(i int) float64 {
	best := 0
	for k, scores := range s.scores {
		if scores[i] > s.scores[best][i] {
			best = k
		}
	}
	var others float64
	for k, scores := range s.scores {
		if s.chances[k][i] = 1; k != best {
			s.chances[k][i] = math.Exp(scores[i] - s.scores[best][i])
			others += s.chances[k][i]
		}
	}
	for _, chances := range s.chances {
		chances[i] /= 1 + others
	}
	return s.scores[best][i] - s.scores[s.labels[i]][i] + logOnePlus(others)
}

func (s multinomial) evaluate() float64 {
	var sum total
	for i, label := range s.labels {
		sum.add(s.weights[i] * s.soften(i))
		var wrong float64
		for k, slopes := range s.slopes {
			if k != int(label) {
				slopes[i] = s.weights[i] * s.chances[k][i]
				wrong += slopes[i]
			}
		}
		s.slopes[label][i] = -wrong
	}
	return sum.value()
}

func (s multinomial) curvature(k, m int, buffer []float64) []float64 {
	for i, weight := range s.weights {
		other := -s.frozen[m][i]
		if k == m {
			other = 0
			for l, chances := range s.frozen { // 1 - p would lose the digits of a sure class
				if l != k {
					other += chances[i]
				}
			}
		}
		buffer[i] = weight * (s.frozen[k][i] * other)
	}
	return buffer
}

func (s multinomial) curve(changes [][]float64) {
	for i, weight := range s.weights {
		var mean float64
		for k, change := range changes {
			mean += s.frozen[k][i] * change[i]
		}
		for k, change := range changes {
			change[i] = weight * s.frozen[k][i] * (change[i] - mean)
		}
	}
}

func (s multinomial) gap(shrink float64) float64 {
	var sum total
	for i, label := range s.labels {
		if s.weights[i] == 0 {
			continue
		}
		divergence, wrong := s.of(i), 0.0
		for k, slopes := range s.slopes {
			if k != int(label) {
				q := (1 - shrink) * slopes[i] / s.weights[i]
				divergence, wrong = divergence+xLogX(q)+q*(s.scores[label][i]-s.scores[k][i]), wrong+q
			}
		}
		sum.add(s.weights[i] * (divergence + restLogRest(wrong)))
	}
	return max(sum.value(), 0)
}
