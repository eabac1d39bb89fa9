package metric

import "math"

// Cholesky factors a small positive definite matrix in place, without the
// overhead of LAPACK. It is a lower triangle packed by rows, and the factor's
// diagonal is stored inverted. A matrix that is not definite gives NaN.
func Cholesky(packed []float64, n int) {
	for i := range n {
		row := packed[i*(i+1)/2:][:i+1]
		for j := range row {
			above := packed[j*(j+1)/2:][:j+1]
			sum := row[j]
			for k, l := range above[:j] {
				sum -= l * row[k]
			}
			if j < i {
				row[j] = sum * above[j]
			} else {
				row[j] = 1 / math.Sqrt(sum)
			}
		}
	}
}

// CholeskySolve overwrites the right-hand side x with the solution.
func CholeskySolve(factor, x []float64) {
	for i := range x {
		row := factor[i*(i+1)/2:][:i+1]
		sum := x[i]
		for k, l := range row[:i] {
			sum -= l * x[k]
		}
		x[i] = sum * row[i]
	}
	for i := len(x) - 1; i >= 0; i-- {
		row := factor[i*(i+1)/2:][:i+1]
		xi := x[i] * row[i]
		x[i] = xi
		for k, l := range row[:i] {
			x[k] -= l * xi
		}
	}
}

// CholeskyNormSq returns x' A x, given the factor of A.
func CholeskyNormSq(factor, x []float64) float64 {
	var sq float64
	for j, xj := range x {
		sum := xj / factor[j*(j+3)/2]
		for i := j + 1; i < len(x); i++ {
			sum += factor[i*(i+1)/2+j] * x[i]
		}
		sq += sum * sum
	}
	return sq
}
