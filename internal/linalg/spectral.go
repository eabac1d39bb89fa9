package linalg

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"
)

// ErrNotFinite reports NaN or infinity in a matrix to be decomposed.
var ErrNotFinite = errors.New("the matrix holds NaN or infinity")

// Eigen is a reusable workspace for symmetric eigendecompositions.
type Eigen struct{}

// Decompose returns the eigenvalues of the symmetric a in descending order, and
// the eigenvectors of those above the threshold, one in each row. It overwrites
// a, and the results last until the next call.
func (e *Eigen) Decompose(a Dense, threshold float64) (values []float64, vectors Dense, err error) {
	var sym mat.EigenSym
	if s := Dot(a.Data, a.Data); math.IsNaN(s-s) || !sym.Factorize(mat.NewSymDense(a.Rows, a.Data), true) {
		return nil, Dense{}, ErrNotFinite
	}
	var v mat.Dense
	sym.VectorsTo(&v)
	vectors.Cols = a.Rows
	for j := a.Rows - 1; j >= 0; j-- {
		values = append(values, sym.RawValues()[j])
		if sym.RawValues()[j] > threshold {
			vectors.Rows++
			vectors.Data = append(vectors.Data, mat.Col(nil, j, &v)...)
		}
	}
	return values, vectors, nil
}

// SVD returns the thin decomposition a = u diag(s) vt, with s descending.
func SVD(a Dense) (u Dense, s []float64, vt Dense, err error) {
	var svd mat.SVD
	if s := Dot(a.Data, a.Data); math.IsNaN(s-s) || !svd.Factorize(mat.NewDense(a.Rows, a.Cols, a.Data), mat.SVDThin) {
		return Dense{}, nil, Dense{}, ErrNotFinite
	}
	k := min(a.Rows, a.Cols)
	u, v := NewDense(a.Rows, k), NewDense(a.Cols, k)
	svd.UTo(mat.NewDense(a.Rows, k, u.Data))
	svd.VTo(mat.NewDense(a.Cols, k, v.Data))
	return u, svd.Values(nil), v.T(), nil
}

// NuclearNorm returns the sum of the singular values.
func NuclearNorm(a Dense) (float64, error) {
	_, s, _, err := SVD(a)
	var sum float64
	for _, v := range s {
		sum += v
	}
	return sum, err
}

// Shrinker thresholds the singular values of one matrix after another. It keeps
// its workspace, and what it learns about the rank, between calls.
type Shrinker struct {
	// Accuracy bounds the error of a result, relative to the threshold and to
	// the result's norm. Zero asks for all that an SVD gives.
	Accuracy float64
}

// Shrink sets dst = U max(S - t, 0) V' for v = U S V' and returns the nuclear
// norm of dst. dst may be v.
func (k *Shrinker) Shrink(dst, v Dense, t float64) (float64, error) {
	u, s, vt, err := SVD(v)
	if err != nil {
		return 0, err
	}
	var sum float64
	for j := range s {
		Scale(vt.Row(j), max(s[j]-t, 0), vt.Row(j))
		sum += max(s[j]-t, 0)
	}
	Gemm(false, false, 1, u, vt, 0, dst)
	return sum, nil
}
