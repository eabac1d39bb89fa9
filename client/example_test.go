package client_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/client"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// A lasso finds that the target is 1 + 2 times the first feature. The address is
// that of a running coordinator, such as "127.0.0.1:7070".
func Example() {
	c, err := client.New(address, client.Config{})
	if err != nil {
		log.Panic(err)
	}
	defer c.Close()

	task := client.Model("lasso", mat.NewDense(4, 2, []float64{0, 1, 1, -1, 2, -1, 3, 1}))
	task.GetModel().Target = client.Array(mat.NewVecDense(4, []float64{1, 3, 5, 7}))
	task.GetModel().Lambda = proto.Float64(0.5)
	task.Options.Tol = 1e-8
	result, err := c.Solve(context.Background(), task)
	if err != nil {
		log.Panic(err)
	}
	w, err := result.Block("w")
	if err != nil {
		log.Panic(err)
	}
	fmt.Printf("solved: %v, slope %.2f, second weight is zero: %v\n", result.Solved(), w.At(0, 0), w.At(1, 0) == 0)
	// Output: solved: true, slope 1.90, second weight is zero: true
}

// The x of least l1 norm with x1 + 2 x2 + 4 x3 = 8.
func ExampleProblem() {
	c, err := client.New(address, client.Config{})
	if err != nil {
		log.Panic(err)
	}
	defer c.Close()

	var p client.Problem
	x := p.Block("x", 3)
	x.Prox = &pb.Prox{Kind: &pb.Prox_L1{L1: &pb.L1{}}}
	p.Constrain("total", mat.NewVecDense(1, []float64{8}), client.Term(1, mat.NewDense(1, 3, []float64{1, 2, 4}), x, nil))
	task := p.Task()
	task.Options.Tol = 1e-8
	result, err := c.Solve(context.Background(), task)
	if err != nil {
		log.Panic(err)
	}
	best, _ := result.Block("x")
	price, _ := result.Dual("total")
	fmt.Printf("x3 = %.3f, objective %.3f, multiplier %.3f\n", best.At(2, 0), result.Summary.Objective, price.At(0, 0))
	// Output: x3 = 2.000, objective 2.000, multiplier -0.250
}

// A program that may itself be restarted names its request, and so finds its job
// again in place of making a second one.
func ExampleClient_Submit() {
	c, err := client.New(address, client.Config{})
	if err != nil {
		log.Panic(err)
	}
	defer c.Close()

	ctx, task := context.Background(), client.Model("rpca", mat.NewDense(2, 3, []float64{1, 2, 3, 2, 4, 6}))
	job, err := c.Submit(ctx, task, "nightly-2026-12-19")
	if err != nil {
		log.Panic(err)
	}
	again, err := c.Submit(ctx, task, "nightly-2026-12-19")
	if err != nil {
		log.Panic(err)
	}
	ended, err := c.Watch(ctx, again.Id, func(job *pb.Job) {
		_ = job.GetProgress().GetPrimalResidual() // to show, say
	})
	if err != nil {
		log.Panic(err)
	}
	fmt.Println(again.Id == job.Id, ended.Summary.Status, c.Delete(ctx, job.Id, false))
	// Output: true STATUS_SOLVED <nil>
}
