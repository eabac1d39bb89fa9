package embedded_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/padmm/padmm/client"
	"github.com/padmm/padmm/embedded"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The x of least l1 norm with x1 + 2 x2 + 4 x3 = 8.
func ExampleSolve() {
	var p client.Problem
	x := p.Block("x", 3)
	x.Prox = &pb.Prox{Kind: &pb.Prox_L1{L1: &pb.L1{}}}
	p.Constrain("total", mat.NewVecDense(1, []float64{8}), client.Term(1, mat.NewDense(1, 3, []float64{1, 2, 4}), x, nil))
	task := p.Task()
	task.Options.Tol = 1e-8

	result, err := embedded.Solve(context.Background(), task)
	if err != nil {
		log.Panic(err)
	}
	best, _ := result.Block("x")
	fmt.Printf("solved: %v, x3 = %.3f\n", result.Solved(), best.At(2, 0))
	// Output: solved: true, x3 = 2.000
}
