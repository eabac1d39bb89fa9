package linalg

import (
	"fmt"
	"slices"
	"testing"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/blas/gonum"
	"gonum.org/v1/gonum/blas/testblas"

	"github.com/padmm/padmm/internal/testkit"
)

func TestGonumRunsOnOurKernels(t *testing.T) {
	if _, ok := blas64.Implementation().(gonumBLAS); !ok {
		t.Errorf("gonum uses %T", blas64.Implementation())
	}
}

func TestBLASPassesGonumsSuite(t *testing.T) {
	testblas.DdotTest(t, gonumBLAS{})
	testblas.TestDgemm(t, gonumBLAS{})
	testblas.DsyrkTest(t, gonumBLAS{})
	testblas.DtrsmTest(t, gonumBLAS{})
	testblas.DtrmmTest(t, gonumBLAS{})
}

// The suite's matrices are too small to be halved or cut into tiles.
func TestBLASAgreesWithGonumOnLargerMatrices(t *testing.T) {
	const stride = 50
	rng := testkit.Rand(7)
	for mode := range 64 {
		side, uplo := []blas.Side{blas.Left, blas.Right}[mode&1], []blas.Uplo{blas.Lower, blas.Upper}[mode>>1&1]
		trans, diag := []blas.Transpose{blas.NoTrans, blas.Trans}[mode>>2&1], []blas.Diag{blas.Unit, blas.NonUnit}[mode>>3&1]
		m, n, incX, incY := rng.IntN(stride), rng.IntN(stride), 1+mode>>4&1, 1+mode>>5
		a, x, start := random(rng, stride, stride).Data, random(rng, stride, stride).Data, random(rng, stride, stride).Data
		Scale(a, 0.1, a)
		for i := range stride {
			a[i*stride+i] += 2
		}
		for name, call := range map[string]func(impl blas.Float64, c []float64){
			"Dgemv": func(impl blas.Float64, c []float64) { impl.Dgemv(trans, m, n, 2, a, stride, x, incX, 3, c, incY) },
			"Dger":  func(impl blas.Float64, c []float64) { impl.Dger(m, n, 2, a, incX, x, incY, c, stride) },
			"Dgemm": func(impl blas.Float64, c []float64) {
				impl.Dgemm(trans, blas.Trans, m, n, 37, 2, a, stride, x, stride, 3, c, stride)
			},
			"Dsyrk": func(impl blas.Float64, c []float64) { impl.Dsyrk(uplo, trans, n, m, 2, a, stride, 3, c, stride) },
			"Dtrsm": func(impl blas.Float64, c []float64) {
				impl.Dtrsm(side, uplo, trans, diag, m, n, 2, a, stride, c, stride)
			},
			"Dtrmm": func(impl blas.Float64, c []float64) {
				impl.Dtrmm(side, uplo, trans, diag, m, n, 2, a, stride, c, stride)
			},
		} {
			got, want := slices.Clone(start), slices.Clone(start)
			call(gonumBLAS{}, got)
			call(gonum.Implementation{}, want)
			wantClose(t, fmt.Sprint(name, " in mode ", mode), got, want, 1e-12)
		}
	}
}
