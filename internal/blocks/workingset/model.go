package workingset

import "math"

// model is the problem of one proximal Newton step on the working set:
//
//	minimise <gradient, d> + <d, (H + diag(l2)) d> / 2 + sum_a l1_a |w_a + d_a|
//
// over d. The gradient includes that of the squared penalty.
type model struct {
	set, w, l1, l2 []float64
	gradient, low  []float64 // low holds the second half of a double-double, or zeros
	// spreads are the columns' norms, less what an intercept explains, and noise is
	// the violation of each coordinate that rounding could cause.
	spreads, noise []float64
	// Violations are measured in units: in l1, as the duality gap does, where there is one.
	units []float64
	// The first so many coordinates are intercepts.
	intercepts int
}

// subgradient returns the shortest element of slope + l1 d|x|.
func subgradient(x, slope, l1 float64) float64 {
	switch {
	case x > 0 || x == 0 && slope < -l1:
		return slope + l1
	case x < 0 || slope > l1:
		return slope - l1
	}
	return 0
}

// violation measures how far d = 0 is from optimal.
func (m *model) violation() (worst float64) {
	for a, w := range m.w {
		worst = max(worst, math.Abs(subgradient(w, m.gradient[a], m.l1[a])+m.low[a])/m.units[a])
	}
	return worst
}

func softThreshold(x, t float64) float64 { return x - min(max(x, -t), t) }
