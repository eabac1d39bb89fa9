package embedded_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/padmm/padmm/client"
	"github.com/padmm/padmm/embedded"
	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// controller steers a row of masses and springs by bounded forces between neighbours.
// Its variables are the states of all periods, and then the forces.
type controller struct {
	task    *pb.Task
	states  int
	horizon int
	// start and costs are the task's own memory.
	start, costs []float64
	rng          *rand.Rand
	noise        float64
	tracking     bool
	time         int
}

func newController(masses, horizon int, noise float64, tracking bool) *controller {
	const period, maxForce, maxState = 0.5, 0.5, 4.0
	nx, nu := 2*masses, masses/2
	rates := mat.NewDense(nx+nu, nx+nu, nil)
	for i := range masses {
		rates.Set(i, masses+i, period)
		rates.Set(masses+i, i, -2*period)
		if i > 0 {
			rates.Set(masses+i, i-1, period)
			rates.Set(masses+i-1, i, period)
		}
		rates.Set(masses+i, nx+i/2, period*float64(1-2*(i%2)))
	}
	var step mat.Dense
	step.Exp(rates)

	m := (horizon + 1) * nx
	n := m + horizon*nu
	var a, p []linalg.Entry
	for j := range n {
		p = append(p, linalg.Entry{Row: j, Col: j, Value: 1})
	}
	for row := range m {
		a = append(a, linalg.Entry{Row: row, Col: row, Value: 1})
		for k := 0; row >= nx && k < nx+nu; k++ {
			column := (row/nx-1)*nx + k
			if k >= nx {
				column = m + (row/nx-1)*nu + k - nx
			}
			a = append(a, linalg.Entry{Row: row, Col: column, Value: -step.At(row%nx, k)})
		}
	}
	bounds := func(sign float64) *pb.Array {
		return &pb.Array{Values: slices.Concat(
			slices.Repeat([]float64{sign * math.Inf(1)}, nx), slices.Repeat([]float64{sign * maxState}, m-nx), slices.Repeat([]float64{sign * maxForce}, n-m))}
	}
	rhs, costs := &pb.Array{Values: make([]float64, m)}, &pb.Array{Values: make([]float64, n)}
	program := &pb.Program{
		P: array.FromMatrix(linalg.NewSparse(n, n, p)), Q: costs, A: array.FromMatrix(linalg.NewSparse(m, n, a)),
		RowLower: rhs, RowUpper: rhs, Lower: bounds(-1), Upper: bounds(1),
	}
	c := &controller{
		task: &pb.Task{Kind: &pb.Task_Program{Program: program}}, states: nx, horizon: horizon,
		start: rhs.GetValues()[:nx], costs: costs.GetValues(), rng: testkit.Rand(1), noise: noise, tracking: tracking,
	}
	for i := range masses {
		c.start[i] = 2*c.rng.Float64() - 1
	}
	return c
}

// advance applies the first forces of a plan, under a random push on each mass.
func (c *controller) advance(tb testing.TB, plan *client.Result) {
	tb.Helper()
	x, err := plan.Block("x")
	if err != nil {
		tb.Fatal(err)
	}
	for i := range c.start {
		if c.start[i] = x.At(c.states+i, 0); i >= c.states/2 {
			c.start[i] += c.noise * (2*c.rng.Float64() - 1)
		}
	}
	c.time++
	for t := 0; c.tracking && t <= c.horizon; t++ {
		c.costs[t*c.states] = -math.Sin(float64(c.time+t) / 10)
	}
}

func TestControlLoopNeedsOneColdSolve(t *testing.T) {
	for _, tracking := range []bool{false, true} {
		c, w := newController(4, 8, 0.2, tracking), new(embedded.Workspace)
		for k := range 20 {
			result, _ := expectAsCold(t, w, c.task, 1e-6)
			if (result.GetSummary().GetIterations() == 1) != (k > 0) {
				t.Errorf("solve %d ended with %v", k, result.GetSummary())
			}
			c.advance(t, result)
		}
	}
}
