package workertest

import (
	"fmt"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Agents returns a problem in which each agent plans its own variables, between 0 and
// 1, as close to its wishes as a tenth as many balances of its own allow. All that
// joins the agents is their total use of a few shared goods.
func Agents(agents, variables, goods int) *pb.Task {
	rng := testkit.Rand(1)
	problem, shared, supply := &pb.Problem{}, &pb.Constraint{Name: "goods"}, make([]float64, goods)
	for i := range agents {
		name, balances := fmt.Sprint("agent", i), variables/10
		wish, need := make([]float64, variables), make([]float64, balances)
		var own, use []linalg.Entry
		for j := range variables {
			feasible, good, rate := rng.Float64(), j%goods, 0.5+rng.Float64()
			wish[j], supply[good] = 2*rng.Float64()-0.3, supply[good]+rate*feasible
			use = append(use, linalg.Entry{Row: good, Col: j, Value: rate})
			for row := j / 10; row < min(j/10+3, balances); row++ {
				weight := rng.NormFloat64()
				own, need[row] = append(own, linalg.Entry{Row: row, Col: j, Value: weight}), need[row]+weight*feasible
			}
		}
		problem.Blocks = append(problem.Blocks, &pb.Block{
			Name: name, Shape: []int64{int64(variables)}, Prox: &pb.Prox{Kind: &pb.Prox_Box{Box: &pb.Box{Lower: new(0.0), Upper: new(1.0)}}},
			Smooth: &pb.Smooth{Kind: &pb.Smooth_LeastSquares{LeastSquares: &pb.LeastSquares{B: array.FromVector(wish)}}},
		})
		problem.Constraints = append(problem.Constraints, &pb.Constraint{
			Name: name + "_balance", Terms: []*pb.Term{{Block: name, Left: array.FromMatrix(linalg.NewSparse(balances, variables, own))}}, Rhs: array.FromVector(need),
		})
		shared.Terms = append(shared.Terms, &pb.Term{Block: name, Left: array.FromMatrix(linalg.NewSparse(goods, variables, use))})
	}
	shared.Rhs, problem.Constraints = array.FromVector(supply), append(problem.Constraints, shared)
	return &pb.Task{Kind: &pb.Task_Problem{Problem: problem}, Options: &pb.Options{}}
}

// ObservingAgents is Agents whose wishes are for sums of four variables each, drawn at
// random. So an agent's step is a linear system, where that of Agents is a division.
func ObservingAgents(agents, variables, goods int) *pb.Task {
	task, rng := Agents(agents, variables, goods), testkit.Rand(2)
	for _, agent := range task.GetProblem().GetBlocks() {
		var sums []linalg.Entry
		for i := range variables {
			sums = append(sums, linalg.Entry{Row: i, Col: i, Value: 1})
			for range 3 {
				sums = append(sums, linalg.Entry{Row: i, Col: rng.IntN(variables), Value: rng.NormFloat64()})
			}
		}
		agent.GetSmooth().GetLeastSquares().A = array.FromMatrix(linalg.NewSparse(variables, variables, sums))
	}
	return task
}
