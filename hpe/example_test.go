package hpe_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/padmm/padmm/hpe"
	"github.com/padmm/padmm/hpe/prox"
)

// Rock, paper, scissors, in which rock beats scissors twice over: min_x max_y y'Ax
// over two simplices.
func Example_matrixGame() {
	payoff := mat.NewDense(3, 3, []float64{
		0, -1, 2,
		1, 0, -1,
		-2, 1, 0,
	})
	simplex, err := prox.Parse("simplex: {}", 3)
	if err != nil {
		log.Fatal(err)
	}
	method := hpe.PDHG(simplex, hpe.Conjugate(simplex), hpe.Matrix(payoff))
	result, err := hpe.Solve(context.Background(), method, []float64{1, 0, 0}, hpe.Settings{Step: hpe.Fixed(0.5)})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v %.3f %.3f\n", result.Status, result.X, result.Dual)
	// Output: solved [0.250 0.500 0.250] [0.250 0.500 0.250]
}

// Denoising by min |x - noisy|^2 / 2 + 0.6 sum |x[i+1] - x[i]|. Each plateau is the
// mean of its three samples, moved 0.6 / 3 towards the other.
func Example_totalVariation() {
	noisy := []float64{1.1, 0.8, 1.1, 4.2, 3.9, 3.9}
	n := len(noisy)
	differences := hpe.Linear{
		Rows: n - 1, Cols: n, Norm: 2,
		Apply: func(dst, x []float64) { floats.SubTo(dst, x[1:], x[:n-1]) },
		Adjoint: func(dst, y []float64) {
			dst[0] = 0
			copy(dst[1:], y)
			floats.Sub(dst[:n-1], y)
		},
	}
	l1, err := prox.Parse("l1: {weight: 0.6}", n-1)
	if err != nil {
		log.Fatal(err)
	}
	gradient := hpe.Operator{Apply: func(dst, x []float64) { floats.SubTo(dst, x, noisy) }, Lipschitz: 1}
	method := hpe.CondatVu{Problem: hpe.Composite{F: gradient, H: l1, B: differences}}
	result, err := hpe.Solve(context.Background(), method, noisy, hpe.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v %.3f\n", result.Status, result.X)
	// Output: solved [1.200 1.200 1.200 3.800 3.800 3.800]
}

// A method of one's own for T(x) = x^3 - 8: one Newton step towards the proximal
// point. The framework checks each trial, and picks how far to go.
func ExampleCustom() {
	newton := hpe.Custom(func(t *hpe.Trial) error {
		x := t.X[0]
		y := x - (x*x*x-8)/(1+3*x*x)
		t.Y[0], t.V[0] = y, y*y*y-8
		return nil
	})
	result, err := hpe.Solve(context.Background(), newton, []float64{10}, hpe.Settings{Tol: 1e-9})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v %.6f\n", result.Status, result.X)
	// Output: solved [2.000000]
}
