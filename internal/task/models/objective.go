package models

import (
	"context"
	"math"

	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// values holds blocks by name.
type values = map[string]linalg.Dense

// completion makes a nearly feasible iterate feasible, so that its objective bounds
// the optimum from above. The plain way gives the residual to the error block and
// keeps the factors of low rank. Under a large lambda even a tiny residual is dear
// there, and the other way, which gives it to the factors, is better.
type completion struct {
	errorBlock string
	plain      func(iterate values) values
	other      func(iterate values) values // nil if there is none

	// As of the last bracket:
	objective  float64
	takesOther bool
}

// splitCompletion is that of the constraint factor + errorBlock = data.
func splitCompletion(factor, errorBlock string, data linalg.Dense) completion {
	return completion{
		errorBlock: errorBlock,
		plain:      func(x values) values { return values{factor: x[factor], errorBlock: minus(data, x[factor])} },
		other:      func(x values) values { return values{factor: minus(data, x[errorBlock]), errorBlock: x[errorBlock]} },
	}
}

// worthTheOther reports whether the residual's cost is most of the plain way's gap.
func worthTheOther(residualCost, gap float64) bool { return !(2*residualCost < gap) }

func (c *completion) bracket(ctx context.Context, at formulation.Iterate, p formulation.Point, lower float64) (b formulation.Bracket, err error) {
	b, c.takesOther = formulation.Bracket{Lower: lower, Loose: true}, false
	defer func() { c.objective = b.Upper }()
	plain := c.plain(p.Blocks)
	if b.Upper, err = at.Value(ctx, plain); err != nil || c.other == nil {
		return b, err
	}
	var costs [2]float64
	for k, blocks := range []values{plain, p.Blocks} {
		if costs[k], err = at.Value(ctx, values{c.errorBlock: blocks[c.errorBlock]}); err != nil {
			return b, err
		}
	}
	if !worthTheOther(costs[0]-costs[1], b.Upper-lower) {
		return b, nil
	}
	objective, err := at.Value(ctx, c.other(p.Blocks))
	if c.takesOther = objective < b.Upper; c.takesOther {
		b.Upper = objective
	}
	return b, err
}

// Bracket implements formulation.Bounder.
func (c *completion) Bracket(ctx context.Context, at formulation.Iterate) (formulation.Bracket, error) {
	lower, err := at.LowerBound(ctx)
	if err != nil {
		return formulation.Bracket{}, err
	}
	p, err := at.Point(ctx)
	if err != nil {
		return formulation.Bracket{}, err
	}
	return c.bracket(ctx, at, p, lower)
}

// finish returns the iterate and its completion, and sets the objective.
func (c *completion) finish(ctx context.Context, at formulation.Iterate, summary *pb.Summary) (formulation.Point, values, error) {
	p, err := at.Point(ctx)
	if err != nil {
		return p, nil, err
	}
	if setObjective(summary, c.objective); c.takesOther {
		return p, c.other(p.Blocks), nil
	}
	return p, c.plain(p.Blocks), nil
}

// setObjective takes that of the last bracket. The solve has just taken one, unless its
// iterates are no longer numbers.
func setObjective(summary *pb.Summary, objective float64) {
	if summary.Objective = objective; summary.GetStatus() == pb.Status_STATUS_NUMERICAL_ERROR && summary.LowerBound == nil {
		summary.Objective = math.NaN()
	}
}

// suspectIn is formulation.Suspecter for a model's data.
func suspectIn(data linalg.Matrix) string {
	var suspect units.Suspect
	suspect.Consider("the data", data)
	return suspect.String()
}
