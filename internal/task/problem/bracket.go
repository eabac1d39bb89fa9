package problem

import (
	"context"
	"fmt"
	"maps"
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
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
	point, err := at.Point(ctx)
	if err != nil {
		return b, err
	}
	implied, err := l.implied(point)
	if err != nil {
		return b, err
	}
	own, added := maps.Clone(point.Blocks), map[string]linalg.Dense{}
	for name := range implied {
		added[name] = own[name]
		delete(own, name)
	}
	var values [3]float64
	for k, blocks := range []map[string]linalg.Dense{own, implied, added} {
		if values[k], err = at.Value(ctx, blocks); err != nil {
			return b, err
		}
	}
	b.Upper, b.Gap = values[0]+values[1], math.Abs(values[1]-values[2])
	return b, nil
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
