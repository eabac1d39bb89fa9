//go:build openblas || yardstick

// Package openblas calls OpenBLAS on matrices that are stored row by row. None
// of them may be empty.
package openblas

/*
#cgo LDFLAGS: -lopenblas
#include <cblas.h>

void dsyevd_(const char *job, const char *triangle, const blasint *n, double *a, const blasint *lda, double *values,
	double *work, const blasint *lwork, blasint *iwork, const blasint *liwork, blasint *info, size_t, size_t);

static blasint syevd(blasint n, double *a, blasint lda, double *values, double *work, blasint lwork, blasint *iwork, blasint liwork) {
	blasint info;
	dsyevd_("V", "L", &n, a, &lda, values, work, &lwork, iwork, &liwork, &info, 1, 1);
	return info;
}
*/
import "C"

import (
	"fmt"
	"math"
	"slices"
)

// Core names the processor whose kernels OpenBLAS has chosen.
func Core() string { return C.GoString(C.openblas_get_corename()) }

// SetThreads sets the number of threads that OpenBLAS uses.
func SetThreads(n int) { C.openblas_set_num_threads(C.int(n)) }

func first(x []float64) *C.double { return (*C.double)(&x[0]) }

func op(trans bool) C.enum_CBLAS_TRANSPOSE {
	if trans {
		return C.CblasTrans
	}
	return C.CblasNoTrans
}

// Gemm sets the m x n matrix c = alpha op(a) op(b) + beta c.
func Gemm(transA, transB bool, m, n, k int, alpha float64, a []float64, lda int, b []float64, ldb int, beta float64, c []float64, ldc int) {
	C.cblas_dgemm(C.CblasRowMajor, op(transA), op(transB), C.blasint(m), C.blasint(n), C.blasint(k),
		C.double(alpha), first(a), C.blasint(lda), first(b), C.blasint(ldb), C.double(beta), first(c), C.blasint(ldc))
}

// Gram sets the lower triangle of the n x n matrix c to op(a) op(a)'.
func Gram(trans bool, n, k int, a []float64, lda int, c []float64, ldc int) {
	C.cblas_dsyrk(C.CblasRowMajor, C.CblasLower, op(trans), C.blasint(n), C.blasint(k), 1, first(a), C.blasint(lda), 0, first(c), C.blasint(ldc))
}

// Eigen is the workspace of dsyevd.
type Eigen struct {
	work  []float64
	iwork []C.blasint
}

// Decompose finds the eigenvalues, ascending, of the symmetric matrix in the
// upper triangle of a, and replaces the rows of a by their vectors.
func (e *Eigen) Decompose(values, a []float64, lda int) error {
	n := len(values)
	floats, ints := 1+70*n+2*n*n, 3+5*n // with room for the blocked reduction
	if floats > math.MaxInt32 {
		return fmt.Errorf("a %dx%d eigenproblem is too large for OpenBLAS; build without the openblas tag", n, n)
	}
	e.work, e.iwork = slices.Grow(e.work[:0], floats)[:floats], slices.Grow(e.iwork[:0], ints)[:ints]
	if info := C.syevd(C.blasint(n), first(a), C.blasint(lda), first(values), first(e.work), C.blasint(floats), &e.iwork[0], C.blasint(ints)); info != 0 {
		return fmt.Errorf("dsyevd of OpenBLAS failed with code %d", info)
	}
	return nil
}
