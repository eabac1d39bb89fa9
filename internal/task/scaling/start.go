package scaling

import (
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Start returns the first value of those blocks of the clipped problem for which 0 is
// far off: they have outliers to absorb, or bounds that share an offset.
func (c Clipping) Start(p *pb.Problem) map[string]linalg.Dense {
	start := map[string]linalg.Dense{}
	for _, b := range p.GetBlocks() {
		shape, _ := array.ParseShape(b.GetShape())
		outliers, offset := c.outliers[b.GetName()], offsetSet(b, shape)
		if outliers == nil && offset == nil {
			continue
		}
		x := linalg.NewSparse(shape.Rows, shape.Cols, outliers).Dense()
		if offset != nil {
			offset.Prox(x.Data, x.Data, 1)
		}
		start[b.GetName()] = x
	}
	return start
}

// offsetSet returns a block's function if that is a set far from 0, or else nil.
func offsetSet(b *pb.Block, shape array.Shape) prox.Function {
	if !slices.ContainsFunc(prox.UnitsOf(b.GetProx(), shape).Sizes, func(a *pb.Array) bool { return a != nil }) {
		return nil
	}
	if g, err := prox.New(b.GetProx(), shape, 0); err == nil && g.Scales().Dominance > 1 {
		return g
	}
	return nil
}
