// Package clustering groups samples by their low-rank representation, and
// scores the groups against true classes.
package clustering

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/padmm/padmm/internal/linalg"
)

// ErrZero reports a representation that says nothing about the samples.
var ErrZero = errors.New("the representation is zero")

// Spectral returns a cluster from 0 to k-1 for each row of z, numbered in the
// order in which they first appear. The same input gives the same labels.
func Spectral(z linalg.Dense, k int) ([]int32, error) {
	w, err := affinity(z)
	if err != nil {
		return nil, err
	}
	// The leading eigenvectors of D^-1/2 W D^-1/2 are near constant, up to the
	// length of a row, on groups that W hardly connects.
	factors := make([]float64, w.Rows)
	for i := range factors {
		if degree := floats.Sum(w.Row(i)); degree > 0 {
			factors[i] = 1 / math.Sqrt(degree)
		}
	}
	for i, factor := range factors {
		for j, other := range factors {
			w.Row(i)[j] *= factor * other
		}
	}
	var eigen linalg.Eigen
	_, vectors, err := eigen.Decompose(w, negligible)
	if err != nil {
		return nil, err
	}
	vectors.Rows = min(vectors.Rows, k)
	vectors.Data = vectors.Data[:vectors.Rows*vectors.Cols]
	return number(kMeans(unitRows(vectors.T()), k)), nil
}

// negligible is a relative size at which a square is mostly rounding.
const negligible = 1e-12

// affinity returns the fourth powers of the cosines between the rows of
// U sqrt(S), for z = U S V'.
func affinity(z linalg.Dense) (linalg.Dense, error) {
	total := linalg.Dot(z.Data, z.Data)
	if total == 0 {
		return linalg.Dense{}, ErrZero
	}
	w := linalg.NewDense(z.Rows, z.Rows)
	linalg.Gram(w, z, true)
	var eigen linalg.Eigen
	squares, vectors, err := eigen.Decompose(w, negligible*total)
	if err != nil {
		return linalg.Dense{}, err
	}
	for j := range vectors.Rows {
		linalg.Scale(vectors.Row(j), math.Pow(squares[j]/total, 0.25), vectors.Row(j))
	}
	linalg.Gram(w, unitRows(vectors.T()), true)
	for i, cosine := range w.Data {
		w.Data[i] = cosine * cosine * cosine * cosine
	}
	return w, nil
}

// unitRows scales the rows of m to unit length in place, or to zero if they
// hold only rounding.
func unitRows(m linalg.Dense) linalg.Dense {
	for i := range m.Rows {
		var factor float64
		if square := linalg.Dot(m.Row(i), m.Row(i)); square > negligible*negligible {
			factor = 1 / math.Sqrt(square)
		}
		linalg.Scale(m.Row(i), factor, m.Row(i))
	}
	return m
}

// number replaces labels by 0, 1, ... in the order in which they first appear.
func number[T comparable](labels []T) []int32 {
	seen, numbers := map[T]int32{}, make([]int32, len(labels))
	for i, label := range labels {
		if _, ok := seen[label]; !ok {
			seen[label] = int32(len(seen))
		}
		numbers[i] = seen[label]
	}
	return numbers
}
