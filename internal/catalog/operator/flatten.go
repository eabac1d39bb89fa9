package operator

import (
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// maxSpread is the most entries spent on writing out a vector block that is
// multiplied from the right. Beyond it, the form is General.
const maxSpread = 1 << 26

// simplest returns the most special way to write op, given one way.
func simplest(op Operator, form Form) Form {
	in, out := op.Shapes()
	if in.Cols == 1 && form.Kind > Left {
		if flat, ok := flattenParts(op, maxSpread); ok {
			return Form{Left, 1, flat}
		}
		return Form{Kind: General}
	}
	if form.Matrix != nil && in == out {
		if scale, ok := matrix.MultipleOfIdentity(form.Matrix); ok {
			return Form{Kind: Scaled, Scale: form.Scale * scale}
		}
	}
	return form
}

// Flatten returns the matrix of op on the entries of its block, row by row,
// unless that takes more than about limit entries.
func Flatten(op Operator, limit int) (*linalg.Sparse, bool) {
	switch op := op.(type) {
	case *chain, *sum:
		return flattenParts(op, limit)
	case diagonal:
		return matrix.Diagonal(op.factors), true
	}
	in, _ := op.Shapes()
	return op.Form().Flatten(in, limit)
}

// Flatten is the function of that name for a form on a block of shape in.
func (f Form) Flatten(in array.Shape, limit int) (*linalg.Sparse, bool) {
	scale := matrix.Diagonal([]float64{f.Scale})
	identity := func(n int) *linalg.Sparse { return matrix.Kronecker(scale, matrix.Identity(n)) }
	switch {
	case in.Len() > math.MaxInt32:
	case f.Kind == Scaled:
		return identity(in.Len()), true
	case f.Kind == Left && matrix.Stored(f.Matrix) <= limit/in.Cols:
		return matrix.Kronecker(f.Matrix.Sparse(), identity(in.Cols)), true
	case f.Kind == Right && matrix.Stored(f.Matrix) <= limit/in.Rows:
		return matrix.Kronecker(identity(in.Rows), f.Matrix.Sparse().T()), true
	}
	return nil, false
}

func flattenParts(op Operator, limit int) (*linalg.Sparse, bool) {
	if s, ok := op.(*sum); ok {
		return s.flatten(limit)
	}
	return op.(*chain).flatten(limit)
}

func (s *sum) flatten(limit int) (*linalg.Sparse, bool) {
	total := linalg.NewSparse(s.out.Len(), s.in.Len(), nil)
	for _, part := range s.parts {
		flat, ok := Flatten(part, limit)
		if !ok {
			return nil, false
		}
		total = matrix.Sum(1, total, 1, flat).Sparse()
	}
	return total, true
}

func (c *chain) flatten(limit int) (*linalg.Sparse, bool) {
	total, ok := Form{Kind: Scaled, Scale: c.scale}.Flatten(c.in, limit)
	if !ok {
		return nil, false
	}
	for _, stage := range c.stages {
		flat, ok := Flatten(stage, limit)
		if !ok || len(flat.Values) > limit/max(1, len(total.Values)/total.Rows) {
			return nil, false
		}
		total = matrix.Product(flat, total).Sparse()
	}
	return total, true
}
