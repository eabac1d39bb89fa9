package linalg

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
)

// checkProducts compares a way to multiply with the definition, for beta = 0
// on a result full of NaN and for another beta.
func checkProducts(t *testing.T, rng *rand.Rand, what string, a, b Dense, multiply func(alpha, beta float64, c Dense)) {
	t.Helper()
	plain, start := times(a, b), random(rng, a.Rows, b.Cols)
	for _, beta := range []float64{0, -0.5} {
		c, want := Dense{a.Rows, b.Cols, fenced(t, start.Data, rng.IntN(line))}, clone(plain)
		for i := range want.Data {
			if want.Data[i] = 1.5*want.Data[i] + beta*start.Data[i]; beta == 0 {
				c.Data[i] = math.NaN()
			}
		}
		multiply(1.5, beta, c)
		wantClose(t, fmt.Sprintf("%s, %dx%dx%d, beta %g", what, a.Rows, a.Cols, b.Cols, beta), c.Data, want.Data, 1e-14*float64(a.Cols+1))
	}
}

func TestGemmMatchesTheDefinition(t *testing.T) {
	onEveryPath(t, func(t *testing.T, rng *rand.Rand) {
		shapes := [][3]int{
			{0, 3, 4}, {3, 0, 4}, {3, 4, 0}, {1, 1, 1}, {131, 259, 77}, {9, 530, 251}, {600, 70, 29}, {16, 40, 48},
			{500, 301, 1}, {1, 301, 500}, {3, 50000, 1}, {50000, 3, 1}, {301, 1, 499}, {3, 9000, 2},
		}
		for range 120 {
			shapes = append(shapes, [3]int{1 + rng.IntN(19), 1 + rng.IntN(19), 1 + rng.IntN(52)})
		}
		for _, shape := range shapes {
			a, b := random(rng, shape[0], shape[1]), random(rng, shape[1], shape[2])
			for mode := range 4 {
				transA, transB := mode&1 != 0, mode&2 != 0
				checkProducts(t, rng, fmt.Sprint("transposes ", transA, transB), a, b, func(alpha, beta float64, c Dense) {
					Gemm(transA, transB, alpha, op(a, transA), op(b, transB), beta, c)
				})
			}
		}
	})
}

func TestGramIsTheSymmetricProduct(t *testing.T) {
	onEveryPath(t, func(t *testing.T, rng *rand.Rand) {
		for _, shape := range [][2]int{{1, 1}, {1, 9}, {4, 0}, {7, 3}, {25, 31}, {50, 2000}, {263, 70}} {
			a := random(rng, shape[0], shape[1])
			want := times(a, op(a, true))
			for _, outer := range []bool{false, true} {
				c := Dense{a.Rows, a.Rows, fenced(t, filled(len(want.Data), math.NaN()), 1)}
				Gram(c, op(a, !outer), outer)
				wantClose(t, fmt.Sprint(shape, outer), c.Data, want.Data, 1e-14*float64(a.Cols))
				wantClose(t, "transpose", c.T().Data, c.Data, 0)
			}
		}
	})
}

func randomSparse(rng *rand.Rand, rows, cols, entries int) *Sparse {
	list := make([]Entry, entries)
	for k := range list {
		list[k] = Entry{rng.IntN(rows), rng.IntN(cols), rng.NormFloat64()}
	}
	return NewSparse(rows, cols, list)
}

func TestSparseProductsMatchTheDenseOnes(t *testing.T) {
	onEveryPath(t, func(t *testing.T, rng *rand.Rand) {
		for _, c := range []struct{ rows, cols, entries, vectors int }{
			{3, 4, 0, 2}, {0, 4, 0, 2}, {1, 1, 1, 1}, {13, 7, 20, 1}, {13, 7, 20, 3}, {9, 30, 70, 33}, {20, 11, 50, 127},
			{90, 101, 4000, 171}, {700, 200, 100000, 1},
		} {
			s := randomSparse(rng, c.rows, c.cols, c.entries)
			for _, trans := range []bool{false, true} {
				m := op(s.Dense(), trans)
				right, left := random(rng, m.Cols, c.vectors), random(rng, c.vectors, m.Rows)
				checkProducts(t, rng, fmt.Sprint("left ", trans), m, right, func(alpha, beta float64, dst Dense) {
					s.MulLeft(dst, trans, alpha, right, beta)
				})
				checkProducts(t, rng, fmt.Sprint("right ", trans), left, m, func(alpha, beta float64, dst Dense) {
					s.MulRight(dst, trans, alpha, left, beta)
				})
			}
			wantClose(t, "transpose", s.T().Dense().Data, op(s.Dense(), true).Data, 0)
			wantClose(t, "round trip", s.Dense().Sparse().Values, s.Values, 0)
		}
	})
}

func TestWrongShapesPanicBeforeTheAssemblyRuns(t *testing.T) {
	square, short := NewDense(3, 3), make([]float64, 2)
	stray := &Sparse{3, 3, []int{0, 1, 1, 1}, []int32{3}, []float64{1}}
	for name, call := range map[string]func(){
		"inner size":   func() { Gemm(false, false, 1, square, NewDense(2, 3), 0, NewDense(3, 3)) },
		"result":       func() { Gram(NewDense(2, 2), square, true) },
		"short data":   func() { Gemm(false, false, 1, square, Dense{3, 3, short}, 0, NewDense(3, 3)) },
		"sparse shape": func() { square.Sparse().MulRight(square, false, 1, NewDense(3, 2), 0) },
		"sparse entry": func() { stray.MulLeft(NewDense(3, 3), true, 1, square, 0) },
		"transpose":    func() { Transpose(NewDense(2, 3), square) },
		"dot":          func() { Dot(square.Data, short) },
		"axpby":        func() { Axpby(short, 1, square.Data, 1, square.Data) },
		"combine":      func() { Combine(square.Data, short[:1], [][]float64{short}) },
	} {
		if recovered(call) == nil {
			t.Errorf("%s: no panic", name)
		}
	}
}

func recovered(f func()) (cause any) {
	defer func() { cause = recover() }()
	f()
	return nil
}
