package hpe

// Measures are the four scalars that the step rule and the error criterion need
// from one iteration. With x the iterate, v in the eps-enlargement of T at y,
// d = x - y and the metric M, a step of length 1 + theta meets the criterion when
//
//	theta |v|^2_{M^-1} + |M^-1 v - d|^2_M + 2 eps <= sigma |d|^2_M.
//
// A method that is spread over machines adds them up part by part.
type Measures struct {
	Inner    float64 // <d, v>
	Eps      float64 // eps
	Distance float64 // |d|^2_M
	Length   float64 // |v|^2_{M^-1}
}

// MaxStep returns the longest step 1 + theta that meets the criterion with the
// given sigma. No step does if it is not positive.
func (m Measures) MaxStep(sigma float64) float64 {
	return (2*(m.Inner-m.Eps) - (1-sigma)*m.Distance) / m.Length
}

// RelaxedStep returns relaxation times the step that projects x onto the
// half-space that separates it from the solutions. For a relaxation in (0, 2) it
// meets the criterion with some sigma below 1.
func (m Measures) RelaxedStep(relaxation float64) float64 {
	return relaxation * (m.Inner - m.Eps) / m.Length
}

// Sigma returns the smallest sigma with which a step meets the criterion.
func (m Measures) Sigma(step float64) float64 {
	return 1 + (step*m.Length-2*(m.Inner-m.Eps))/m.Distance
}
