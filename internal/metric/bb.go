package metric

import "math"

// The Barzilai-Borwein factor mu stays within these bounds, which are the
// paper's bounds on the metric, in units of T.
const (
	MinFactor = 0.5
	MaxFactor = 2.0
)

// Secants follows the Barzilai-Borwein ratio |w - w_prev| / |s - s_prev| of one
// part of z.
type Secants struct{ mean geometricMean }

// Add records a ratio. A ratio of 0, from a part at rest, says nothing.
func (s *Secants) Add(ratio float64) {
	if ratio > 0 {
		s.mean.add(min(max(ratio, MinFactor), MaxFactor))
	}
}

// Take returns the geometric mean of the ratios since the last call, within a
// factor limit of the current factor.
func (s *Secants) Take(current, limit float64) float64 {
	if s.mean.count == 0 {
		return current
	}
	mean := s.mean.value()
	*s = Secants{}
	return min(max(mean, current/limit), current*limit)
}

// TakeDamped is Take for the sixteenth root of the ratios. The ratios themselves sit at
// their bounds, and even their fourth root costs up to a third more iterations.
func (s *Secants) TakeDamped(current, limit float64) float64 {
	const power = 16
	return math.Pow(s.Take(math.Pow(current, power), limit), 1.0/power)
}

// Drift returns 1 + xi_k, the most by which update number k of the paper's
// method may change the metric. The xi_k are summable.
func Drift(k int64) float64 { return 1 + min(1, 1e4/float64(k*k)) }
