package problem

import (
	"context"
	"fmt"
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Bracket implements formulation.Bounder. Its Gap is what the objective gains where the
// added blocks differ from what the user's make them.
func (l *Lifted) Bracket(ctx context.Context, at formulation.Iterate) (b formulation.Bracket, err error) {
	b.Loose, b.Approximate = true, true
	if b.Lower, err = at.LowerBound(ctx); err != nil {
		return b, err
	}
	var point formulation.Point
	if len(l.sums) > 0 {
		if point, err = at.Point(ctx); err != nil {
			return b, err
		}
	}
	b.Upper, b.Gap, err = l.objectiveAt(ctx, at, point)
	return b, err
}

// objectiveAt returns the objective at the user's blocks, and its distance from that of the
// lifted problem. Only sums need the point.
func (l *Lifted) objectiveAt(ctx context.Context, at formulation.Iterate, point formulation.Point) (objective, gap float64, err error) {
	values, err := at.Values(ctx)
	if err != nil {
		return 0, 0, err
	}
	sums, err := l.impliedSums(point)
	if err == nil && len(sums) > 0 {
		objective, err = at.Value(ctx, sums)
	}
	gap = objective
	for _, b := range l.lifted.GetBlocks() {
		value := values[b.GetName()]
		if _, implied := sums[b.GetName()]; implied {
			gap -= value.Own
			continue
		}
		if objective += value.Tied; isHidden(b.GetName(), smoothCopy) {
			gap += value.Tied - value.Own
		}
	}
	return objective, math.Abs(gap), err
}

// Suspect implements formulation.Suspecter.
func (l *Lifted) Suspect() string {
	var suspect units.Suspect
	consider := func(name string, arrays ...*pb.Array) {
		for _, a := range arrays {
			if m, err := array.Raw(a); a != nil && err == nil {
				suspect.Consider(name, m)
			}
		}
	}
	terms := func(name string, terms []*pb.Term) {
		for _, t := range terms {
			consider(fmt.Sprintf("the matrix of block %q in %s", t.GetBlock(), name), t.GetLeft(), t.GetRight(), t.GetDiagonal())
		}
	}
	p := l.user.problem
	for i, b := range p.GetBlocks() {
		traits := prox.UnitsOf(b.GetProx(), l.user.shapes[i])
		consider(fmt.Sprintf("an array in the prox of block %q", b.GetName()), append(traits.Sizes, traits.Slopes)...)
		consider(fmt.Sprintf("an array in the smooth term of block %q", b.GetName()), smooth.Arrays(b.GetSmooth())...)
	}
	for _, c := range p.GetConstraints() {
		name := fmt.Sprintf("constraint %q", c.GetName())
		consider("the rhs of "+name, c.GetRhs())
		consider("a limit of "+name, c.GetLower(), c.GetUpper())
		terms(name, c.GetTerms())
	}
	for _, c := range p.GetCouplings() {
		name := fmt.Sprintf("coupling %q", c.GetName())
		consider("an array in the smooth term of "+name, smooth.Arrays(c.GetSmooth())...)
		consider("the minus of "+name, c.GetMinus())
		terms(name, c.GetTerms())
	}
	return suspect.String()
}
