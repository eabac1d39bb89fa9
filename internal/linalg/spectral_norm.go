package linalg

import "math"

// SpectralNorm returns an upper bound on the largest singular value, which exceeds it
// only by what rounding could hide.
func SpectralNorm(a Dense) (float64, error) {
	m, err := tame(a, new(buffer))
	if err != nil || m.norm == 0 {
		return 0, err
	}
	var solver gramSolver
	squares, err := solver.eigen.values(solver.formGram(m.view))
	if err != nil {
		return 0, err
	}
	return math.Sqrt(squares[0]+float64(a.Rows+a.Cols)*epsilon*m.norm*m.norm) / m.factor, nil
}
