// Package formulation is the contract between the solver and a kind of task: a
// task restates itself as a Problem, and translates the answer back.
package formulation

import (
	"context"

	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Point holds blocks and multipliers by the names in the Problem. The receiver
// of a Point owns its arrays.
type Point struct {
	Blocks, Duals map[string]linalg.Dense
}

// Iterate is a view of the solver between two iterations.
type Iterate interface {
	// Point returns w = (x~, y~), which obeys the constraints inside each g.
	Point(ctx context.Context) (Point, error)
	// Value returns the sum of the given blocks' own terms at the given values,
	// computed where their data lives.
	Value(ctx context.Context, blocks map[string]linalg.Dense) (float64, error)
}

// Formulation is a task as a Problem.
type Formulation interface {
	Problem() *pb.Problem
	// Start translates a user's warm start. What it leaves out starts at zero.
	Start(blocks, duals []*pb.NamedArray) (Point, error)
	// Finish fills in the result's blocks, duals and objective, and whatever else
	// is the task's own. The summary arrives with the solver's status and
	// residuals. The iterate may be far from a solution, or NaN.
	Finish(ctx context.Context, at Iterate, result *pb.Result) error
}

// Copier is a Formulation in which blocks with smooth terms stand in for others.
// It is solved only once they also agree in the objective.
type Copier interface {
	Formulation
	// Implied returns those blocks as the user's part of a point implies them.
	Implied(at Point) (map[string]linalg.Dense, error)
}

// Judge is a Formulation that decides in its own terms when a solve has ended.
// The solver then never says solved, infeasible or unbounded by itself.
type Judge interface {
	Formulation
	// Judge is called after every iteration, and should look at the iterate only
	// as often as that pays. It may replace the residuals and the objective in
	// progress by its own.
	Judge(ctx context.Context, at Iterate, progress *pb.Progress) (Verdict, error)
}

// Verdict is a Judge's decision. The zero value means: go on.
type Verdict struct {
	Status pb.Status
	// Restart, if set, is a better point to go on from.
	Restart *Point
}
