// Package formulation is the contract between the solver and a kind of task: a
// task restates itself as a Problem, and translates the answer back.
package formulation

import (
	"context"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Point holds blocks and multipliers by the names in the Problem. The receiver
// of a Point owns its arrays.
type Point struct {
	Blocks, Duals map[string]linalg.Dense
}

// Value is the sum of a block's own terms.
type Value struct {
	// Own is taken at its x~. So is Tied, but for a twin at the x~ of its original.
	Own, Tied float64
}

// Iterate is a view of the solver between two iterations.
type Iterate interface {
	// Point returns w = (x~, y~), which obeys the constraints inside each g.
	Point(ctx context.Context) (Point, error)
	// Value returns the sum of the given blocks' own terms at the given values,
	// computed where their data lives.
	Value(ctx context.Context, blocks map[string]linalg.Dense) (float64, error)
	// Values returns those of all blocks at w, by name. Unlike Point and Value it moves no array.
	Values(ctx context.Context) (map[string]Value, error)
	// LowerBound returns the bound on the Problem's optimum that the multiplier proves
	// through the blocks' conjugates, or -Inf. It costs about as much as an iteration.
	LowerBound(ctx context.Context) (float64, error)
	// Shards returns those of a joint block of a Sharder, or nil if it is whole.
	Shards(block string) *blocks.Shards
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

// Sharder is a Formulation that cuts itself into shards.
type Sharder interface {
	Formulation
	// Sharding is called once, and takes the place of Problem unless it returns nil.
	Sharding() *blocks.Sharding
}

// Gatherer is a Sharder whose result holds arrays of the Problem itself.
type Gatherer interface {
	Sharder
	// Gathered returns those that Finish has fetched from several shards.
	Gathered() Point
}

// Suspecter is a Formulation that can say what in its data may keep a solve from ending.
type Suspecter interface {
	Formulation
	// Suspect names the entry and says what to do, or is empty.
	Suspect() string
}

// Offsetter is a Formulation whose objective may differ from its Problem's by a sign and a constant.
type Offsetter interface {
	Formulation
	Objective(minimised float64) float64
}

// Certifier is a Formulation that may have no solution.
type Certifier interface {
	Formulation
	// Certificate returns the user's part of a direction that proves so.
	Certificate(direction Point) []*pb.NamedArray
}

// Bounder is a Formulation that can bracket its optimum from the user's data.
type Bounder interface {
	Formulation
	Bracket(ctx context.Context, at Iterate) (Bracket, error)
}

// Bracket holds the optimum.
type Bracket struct {
	// Lower is proved, rounding included, or -Inf. Upper is the objective of the
	// answer that Finish would give.
	Lower, Upper float64
	// Suspect names what in the data keeps them apart, and says what to do, if known.
	Suspect string
	// Gap and Size, if Size is positive, take the place of Upper - Lower and of |Upper|:
	// the first without cancellation, the second without what a few huge entries add.
	Gap, Size float64
	// Loose says that Lower comes of a multiplier that was clipped and rescaled, which
	// loses several times the residuals.
	Loose bool
	// Approximate says that Upper is taken where the constraints hold only to the
	// residuals, and that the task need not have a finite Lower.
	Approximate bool
	// Final says that no iteration can narrow it.
	Final bool
}

// Opener is a Formulation that keeps shards of its own where the blocks live.
type Opener interface {
	Formulation
	// Open is called once, before Problem, with the options filled in. plain says that
	// the user has named a method, or an option of the consensus iteration. It returns
	// nil to have that iteration run on Problem.
	Open(ctx context.Context, site blocks.Site, options *pb.Options, plain bool) (Bracketing, error)
	// Close is called at the end, whatever Open returned.
	Close() error
}

// Iteration is what a solve drives: the consensus iteration, or a task's own.
type Iteration interface {
	Start(ctx context.Context, warm *pb.WarmStart) error
	Resume(ctx context.Context, state *pb.State) error
	State(ctx context.Context) (*pb.State, error)
	// Iterate takes one step, and describes it in all of progress but the seconds.
	Iterate(ctx context.Context, progress *pb.Progress) error
	// Finish is that of a Formulation, and also sets the state and the KKT residual.
	Finish(ctx context.Context, result *pb.Result) error
}

// Bracketing is an Iteration that brackets the optimum at no cost after every step.
type Bracketing interface {
	Iteration
	Bracket() Bracket
}
