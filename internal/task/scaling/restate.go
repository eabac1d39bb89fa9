package scaling

import (
	"cmp"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// restater copies the parts of a problem that change, and keeps the first error.
type restater struct {
	Units
	shapes map[string]array.Shape
	err    error
}

func (u Units) restate(p *pb.Problem, shapes map[string]array.Shape) (*pb.Problem, error) {
	r := &restater{Units: u, shapes: shapes}
	restated := &pb.Problem{}
	for _, b := range p.GetBlocks() {
		restated.Blocks = append(restated.Blocks, r.block(b))
	}
	for _, c := range p.GetConstraints() {
		restated.Constraints = append(restated.Constraints, r.constraint(c))
	}
	return restated, r.err
}

func (r *restater) block(b *pb.Block) *pb.Block {
	unit, shape := r.blocks[b.GetName()], r.shapes[b.GetName()]
	if unit == nil {
		return b
	}
	b = &pb.Block{Name: b.GetName(), Shape: b.GetShape(), Prox: proto.CloneOf(b.GetProx()), Smooth: r.restatedSmooth(b.GetSmooth(), shape, unit)}
	r.restateProx(b.GetProx(), shape, unit)
	_, proxErr := prox.New(b.GetProx(), shape, 0)
	_, smoothErr := smooth.New(b.GetSmooth(), shape)
	r.err = cmp.Or(r.err, proxErr, smoothErr)
	return b
}

func (r *restater) constraint(c *pb.Constraint) *pb.Constraint {
	per := reciprocals(r.constraints[c.GetName()])
	restated := &pb.Constraint{Name: c.GetName(), Rhs: c.GetRhs()}
	for _, t := range c.GetTerms() {
		if unit := r.blocks[t.GetBlock()]; per != nil || unit != nil {
			column := array.Shape{Rows: r.shapes[t.GetBlock()].Rows, Cols: 1}
			t = &pb.Term{
				Block: t.GetBlock(), Scale: t.Scale, Right: t.GetRight(),
				Left: r.matrix(t.GetLeft(), per, unit), Diagonal: r.entries(r.entries(t.GetDiagonal(), column, per), column, unit),
			}
		}
		restated.Terms = append(restated.Terms, t)
	}
	if per != nil {
		restated.Rhs = r.entries(c.GetRhs(), shapeOf(c, r.shapes), per)
	}
	return restated
}

func shapeOf(c *pb.Constraint, blocks map[string]array.Shape) array.Shape {
	first := c.GetTerms()[0]
	shape, _ := operator.OutShape(first, blocks[first.GetBlock()])
	return shape
}

// entries multiplies each row of an array that goes with a block or a constraint.
func (r *restater) entries(a *pb.Array, shape array.Shape, factors []float64) *pb.Array {
	if a == nil || r.err != nil {
		return a
	}
	var data []float64
	if data, r.err = array.RawEntries(a, shape); r.err != nil {
		return a
	}
	return array.FromMatrix(matrix.Scaled(shape.View(data), factors, nil))
}

func (r *restater) matrix(a *pb.Array, rows, columns []float64) *pb.Array {
	if a == nil {
		return nil
	}
	m, err := array.Raw(a)
	if err != nil {
		r.err = err
		return a
	}
	return array.FromMatrix(matrix.Scaled(m, rows, columns))
}
