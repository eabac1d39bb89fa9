package linalg

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

func TestCholeskyFindsTheFactorOrSaysThereIsNone(t *testing.T) {
	onEveryPath(t, func(t *testing.T, rng *rand.Rand) {
		for _, n := range []int{1, 7, 32, 33, 123} {
			checkCholesky(t, rng, n)
		}
	})
	checkCholesky(t, rand.New(rand.NewPCG(1, 1)), 1001)
}

func checkCholesky(t *testing.T, rng *rand.Rand, n int) {
	u, a := random(rng, n, n), NewDense(n, n)
	for i := range n {
		clear(u.Row(i)[:i])
		u.Row(i)[i] = float64(n)
	}
	Gemm(true, false, 1, u, u, 0, a)
	indefinite := clone(a)
	indefinite.Data[n*n-1] -= 1.01 * float64(n*n)
	if !Cholesky(a) || Cholesky(indefinite) {
		t.Fatalf("order %d: a definite and an indefinite matrix were not told apart", n)
	}
	for i := range n {
		clear(a.Row(i)[:i])
	}
	wantClose(t, fmt.Sprint("order ", n), a.Data, u.Data, 1e-10)
}
