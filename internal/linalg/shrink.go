package linalg

import (
	"fmt"
	"math"

	"github.com/padmm/padmm/internal/linalg/internal/simd"
)

// Shrinker thresholds the singular values of one matrix after another. It keeps
// its workspace, and what it learns about the rank, between calls.
type Shrinker struct {
	// Accuracy bounds the Frobenius norm of a result's error, relative to the
	// threshold and to the result's norm. Zero asks for all that an SVD gives.
	Accuracy float64

	gramSolver
	subspace subspace
	scaled   buffer
}

// Shrink sets dst = U max(S - t, 0) V' for v = U S V' and returns the nuclear
// norm of dst. dst may be v.
func (k *Shrinker) Shrink(dst, v Dense, t float64) (float64, error) {
	if dst.Rows != v.Rows || dst.Cols != v.Cols {
		panic(fmt.Sprintf("linalg: shrinking %dx%d into %dx%d", v.Rows, v.Cols, dst.Rows, dst.Cols))
	}
	m, err := tame(v, &k.scaled)
	if err != nil {
		return 0, err
	}
	if !(t >= 0) {
		return 0, fmt.Errorf("the threshold for singular values is %g; it must be at least 0", t)
	}
	out := dst.view()
	if t *= m.factor; m.norm <= t {
		out.scale(0)
		return 0, nil
	}
	norm, err := k.shrink(out, m.view, t)
	out.scale(1 / m.factor)
	return norm / m.factor, err
}

func (k *Shrinker) shrink(dst, v view, t float64) (float64, error) {
	gram := k.formGram(v)
	if squares, vectors, ok := k.subspace.find(gram, t, k.Accuracy); ok {
		return k.rebuild(dst, v, vectors, squares, t), nil
	}
	squares, err := k.eigen.values(gram)
	if err != nil {
		return 0, err
	}
	tolerance := valueTolerance(squares[0], t, k.Accuracy, len(squares))
	if settled(squares, tolerance, t) < len(squares) {
		return k.shrinkInPasses(dst, v, squares, tolerance, t)
	}
	rank := countAbove(squares, t*t)
	tracked := k.subspace.plan(squares, t, k.Accuracy)
	vectors := k.eigen.vectors(0, max(rank, tracked))
	k.subspace.start(vectors.sub(0, 0, tracked, vectors.cols))
	return k.rebuild(dst, v, vectors.sub(0, 0, rank, vectors.cols), squares, t), nil
}

// shrinkTolerance returns the error allowed in a result, given the largest
// eigenvalue of the Gram matrix.
func shrinkTolerance(square, t, accuracy float64) float64 {
	top := math.Sqrt(square)
	return max(accuracy*min(t, top-t), bestTolerance*top)
}

// valueTolerance returns the share of that error for each of n singular values.
func valueTolerance(square, t, accuracy float64, n int) float64 {
	return shrinkTolerance(square, t, accuracy/math.Sqrt(float64(n)))
}

// rebuild multiplies v by q' diag(1 - t/s) q from its short side, where the rows
// of q are the singular vectors above t. It overwrites q.
func (k *Shrinker) rebuild(dst, v, q view, squares []float64, t float64) (norm float64) {
	for i := range q.rows {
		s := max(math.Sqrt(squares[i]), t)
		simd.Scale(q.row(i), math.Sqrt(1-t/s), q.row(i))
		norm += s - t
	}
	rank, short, long := q.rows, q.cols, max(v.rows, v.cols)
	if 4*rank*long <= short*(rank+2*long) { // the flops of q' (q v) and of (q' q) v
		expand(dst, q, project(q, v, &k.rows))
		return norm
	}
	filter := k.gram.padded(short, short)
	gramLower(filter, q, false)
	filter.mirror()
	if &dst.data[0] == &v.data[0] {
		v = k.rows.padded(v.rows, v.cols)
		v.copyFrom(dst)
	}
	if v.tall() {
		gemm(false, false, 1, v, filter, 0, dst)
	} else {
		gemm(false, false, 1, filter, v, 0, dst)
	}
	return norm
}

// expand sets the wide one of dst and dst' to q' rows.
func expand(dst, q, rows view) {
	if dst.tall() {
		q, rows = rows, q
	}
	gemm(true, false, 1, q, rows, 0, dst)
}

// shrinkInPasses serves when t is too far below the largest singular value for
// one Gram matrix.
func (k *Shrinker) shrinkInPasses(dst, v view, squares []float64, tolerance, t float64) (norm float64, err error) {
	basis, rows, err := k.separate(v, squares, tolerance, t)
	if err != nil {
		return 0, err
	}
	rank := countAbove(k.singular, t)
	for i, s := range k.singular[:rank] {
		simd.Scale(basis.row(i), 1-t/s, basis.row(i))
		norm += s - t
	}
	expand(dst, basis.sub(0, 0, rank, basis.cols), rows.sub(0, 0, rank, rows.cols))
	return norm, nil
}
