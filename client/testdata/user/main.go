// A program of another module. It solves min |L|_* + 2 |S|_1 with L + S = diag(1, 2).
package main

import (
	"context"
	"fmt"
	"log"
	"os"

	"gonum.org/v1/gonum/mat"

	"github.com/padmm/padmm/client"
)

func main() {
	c, err := client.New(os.Args[1], client.Config{})
	if err != nil {
		log.Fatal(err)
	}
	task := client.Model("rpca", mat.NewDiagDense(2, []float64{1, 2}))
	task.GetModel().Lambda = new(2.0)
	task.Options.Tol = 1e-7
	result, err := c.Solve(context.Background(), task)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v %.3f\n", result.Solved(), result.Summary.Objective)
}
