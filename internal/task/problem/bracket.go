package problem

import (
	"context"
	"fmt"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Bracket implements formulation.Bounder.
func (l *Lifted) Bracket(ctx context.Context, at formulation.Iterate) (b formulation.Bracket, err error) {
	b.Loose, b.Approximate = true, true
	if b.Lower, err = at.LowerBound(ctx); err != nil {
		return b, err
	}
	point, err := at.Point(ctx)
	if err != nil {
		return b, err
	}
	if err := l.deriveBlocks(point); err != nil {
		return b, err
	}
	b.Upper, err = at.Value(ctx, point.Blocks)
	return b, err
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
		terms(name, c.GetTerms())
	}
	for _, c := range p.GetCouplings() {
		name := fmt.Sprintf("coupling %q", c.GetName())
		consider("an array in the smooth term of "+name, smooth.Arrays(c.GetSmooth())...)
		terms(name, c.GetTerms())
	}
	return suspect.String()
}
