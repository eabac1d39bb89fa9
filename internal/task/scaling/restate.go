package scaling

import (
	"cmp"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/catalog/units"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// restate copies the parts of a problem that change.
func (u Units) restate(p *pb.Problem, shapes map[string]array.Shape) (*pb.Problem, error) {
	restated := &pb.Problem{}
	for _, b := range p.GetBlocks() {
		b, err := u.block(b, shapes[b.GetName()])
		if err != nil {
			return nil, err
		}
		restated.Blocks = append(restated.Blocks, b)
	}
	for _, c := range p.GetConstraints() {
		c, err := u.constraint(c, shapes)
		if err != nil {
			return nil, err
		}
		restated.Constraints = append(restated.Constraints, c)
	}
	return restated, nil
}

func (u Units) block(b *pb.Block, shape array.Shape) (*pb.Block, error) {
	unit, ok := u.blocks[b.GetName()]
	if !ok {
		return b, nil
	}
	change := &units.Change{Shape: shape, Rows: unit[rows], Cols: unit[columns]}
	b = &pb.Block{
		Name: b.GetName(), Shape: b.GetShape(),
		Prox: prox.UnitsOf(b.GetProx(), shape).Restate(change), Smooth: smooth.UnitsOf(b.GetSmooth(), shape).Restate(change),
	}
	_, proxErr := prox.New(b.GetProx(), shape, 0)
	_, smoothErr := smooth.New(b.GetSmooth(), shape)
	return b, cmp.Or(change.Err, proxErr, smoothErr)
}

func (u Units) constraint(c *pb.Constraint, shapes map[string]array.Shape) (*pb.Constraint, error) {
	own, ok := u.constraints[c.GetName()]
	per, change := own.inverse(), &units.Change{Shape: shapeOf(c, shapes), Rows: own[rows], Cols: own[columns]}
	restated := &pb.Constraint{Name: c.GetName(), Rhs: c.GetRhs()}
	if ok {
		restated.Rhs = change.Over(c.GetRhs())
	}
	for _, t := range c.GetTerms() {
		unit, shape := u.blocks[t.GetBlock()], shapes[t.GetBlock()]
		term := &pb.Term{
			Block: t.GetBlock(), Scale: t.Scale, Difference: t.GetDifference(), Diagonal: t.GetDiagonal(),
			Left: change.Matrix(t.GetLeft(), per[rows], unit[rows]), Right: change.Matrix(t.GetRight(), unit[columns], per[columns]),
		}
		if column := (array.Shape{Rows: shape.Rows, Cols: 1}); t.GetLeft() == nil && diagonalByRow(t, shape) {
			term.Diagonal = change.Scale(change.Scale(t.GetDiagonal(), column, per[rows], nil), column, unit[rows], nil)
		}
		restated.Terms = append(restated.Terms, term)
	}
	return restated, change.Err
}

func shapeOf(c *pb.Constraint, blocks map[string]array.Shape) array.Shape {
	first := c.GetTerms()[0]
	shape, _ := operator.OutShape(first, blocks[first.GetBlock()])
	return shape
}
