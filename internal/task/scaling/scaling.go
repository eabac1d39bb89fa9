// Package scaling restates a problem in units under which the rows and columns of
// its matrices are alike in size. A constraint has one penalty and one norm, and a
// block one step size, so entries in other units are otherwise slow to converge
// and overlooked by the residuals.
package scaling

import (
	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// family is the blocks and constraints that must share their units, so that the
// terms between them stay multiples of the identity and their steps exact.
type family struct {
	merged *family
	// rows and columns are where its constraints and its blocks meet matrices.
	rows, columns axis
	demands       int  // the rows of a right-hand side, if it has one
	frozen        bool // a member cannot be restated
	costs         bool // a block has a cost for each entry
	norm          bool // a block has an l1 norm
	wide          bool // a block has more features than samples
	intercept     bool // the last unit must be 1
}

// arrange decides which axes get a factor for each row.
func (f *family) arrange() {
	switch {
	case f.frozen, f.wide && f.norm: // uneven weights slow the choice among wide features
		f.rows.size, f.columns.size = 0, 0
	case f.rows.size+f.columns.size == 0 && f.costs && !f.norm: // goods shared out at a price
		f.rows.size, f.columns.size = f.demands, f.demands
	}
	if f.rows.size > 0 && f.columns.size > 0 {
		f.rows.inverse, f.columns.inverse = &f.columns, &f.rows
	}
}

func (f *family) units() []float64 {
	if f.columns.size > 0 {
		return f.columns.powersOfTwo(f.intercept)
	}
	return reciprocals(f.rows.powersOfTwo(false))
}

func (f *family) root() *family {
	for f.merged != nil {
		if next := f.merged.merged; next != nil {
			f.merged = next
		}
		f = f.merged
	}
	return f
}

// survey is a problem's families, and the tables of numbers that decide their units.
type survey struct {
	shapes              map[string]array.Shape
	blocks, constraints map[string]*family
	tables              []table
}

// Problem restates a problem whose names and shapes have been checked, and that has
// no couplings. One that gains little is returned as it is, with no units. So is one
// with a mistake in its data, to be reported in the user's own numbers.
func Problem(p *pb.Problem) (*pb.Problem, Units) {
	s := &survey{shapes: map[string]array.Shape{}, blocks: map[string]*family{}, constraints: map[string]*family{}}
	s.findFamilies(p)
	if err := s.findTables(p); err != nil {
		return p, Units{}
	}
	units := s.units()
	if len(units.blocks)+len(units.constraints) == 0 {
		return p, Units{}
	}
	restated, err := units.restate(p, s.shapes)
	if err != nil {
		return p, Units{}
	}
	return restated, units
}

func (s *survey) findFamilies(p *pb.Problem) {
	for _, b := range p.GetBlocks() {
		s.shapes[b.GetName()], _ = array.ParseShape(b.GetShape())
		s.blocks[b.GetName()] = &family{}
	}
	for _, c := range p.GetConstraints() {
		own := &family{}
		s.constraints[c.GetName()] = own
		for _, term := range c.GetTerms() {
			if other := s.blocks[term.GetBlock()].root(); term.GetLeft() == nil && term.GetDiagonal() == nil && other != own {
				other.merged = own
			}
		}
	}
	for _, families := range []map[string]*family{s.blocks, s.constraints} {
		for name, f := range families {
			families[name] = f.root()
		}
	}
}

func (s *survey) findTables(p *pb.Problem) error {
	for _, b := range p.GetBlocks() {
		if err := s.addBlock(b); err != nil {
			return err
		}
	}
	for _, c := range p.GetConstraints() {
		if err := s.addConstraint(c); err != nil {
			return err
		}
	}
	return nil
}

// addBlock adds what the objective says about the sizes of a block's entries.
func (s *survey) addBlock(b *pb.Block) error {
	f, shape := s.blocks[b.GetName()], s.shapes[b.GetName()]
	if !restatable(b) {
		f.frozen = true
		return nil
	}
	for _, slopes := range slopesOf(b) {
		entries, err := array.Entries(slopes, shape)
		if err != nil {
			return err
		}
		f.costs = true
		s.tables = append(s.tables, table{m: shape.View(entries).T(), scale: 1, rows: &axis{}, columns: &f.columns})
	}
	curvature, err := curvatureOf(b.GetSmooth(), shape)
	f.norm = f.norm || isNorm(b.GetProx())
	if curvature == nil {
		return err
	}
	_, intercept := curvature.(matrix.WithOnes)
	f.intercept = f.intercept || intercept
	s.tables = append(s.tables, table{m: curvature, scale: 1, rows: &axis{}, columns: &f.columns})
	rows, cols := curvature.Dims()
	f.columns.size, f.wide = cols, f.wide || rows < cols && b.GetSmooth().GetQuadratic() == nil
	return nil
}

func (s *survey) addConstraint(c *pb.Constraint) error {
	own := s.constraints[c.GetName()]
	for _, term := range c.GetTerms() {
		block := s.blocks[term.GetBlock()]
		left, ok := leftOf(term, s.shapes[term.GetBlock()])
		if !ok {
			own.frozen, block.frozen = true, true
		}
		if left == nil {
			continue
		}
		scale := 1.0
		if term.Scale != nil {
			scale = term.GetScale()
		}
		s.tables = append(s.tables, table{m: left, scale: scale, rows: &own.rows, columns: &block.columns})
		own.rows.size, block.columns.size = left.Dims()
	}
	if c.GetRhs() == nil {
		return nil
	}
	shape := shapeOf(c, s.shapes)
	rhs, err := array.Entries(c.GetRhs(), shape)
	if err != nil {
		return err
	}
	own.demands = shape.Rows
	s.tables = append(s.tables, table{m: shape.View(rhs), scale: 1, rows: &own.rows, columns: &axis{}})
	return nil
}

// leftOf returns the matrix that a term puts on the left of its block, or nil for
// the identity, and whether the term can be restated.
func leftOf(term *pb.Term, in array.Shape) (left linalg.Matrix, ok bool) {
	switch {
	case term.GetDifference() != nil, term.GetLeft() != nil && term.GetDiagonal() != nil:
		return nil, false
	case term.GetLeft() != nil:
		if left, err := array.Matrix(term.GetLeft()); err == nil {
			return left, true
		}
	case term.GetDiagonal() != nil:
		if d, err := array.Entries(term.GetDiagonal(), array.Shape{Rows: in.Rows, Cols: 1}); err == nil {
			return matrix.Diagonal(d), true
		}
	default:
		return nil, true
	}
	return nil, false
}

func (s *survey) units() Units {
	for _, families := range []map[string]*family{s.blocks, s.constraints} {
		for _, f := range families {
			f.arrange()
		}
	}
	equilibrate(s.tables)
	found := map[*family][]float64{}
	collect := func(families map[string]*family) map[string][]float64 {
		byName := map[string][]float64{}
		for name, f := range families {
			if _, done := found[f]; !done {
				found[f] = f.units()
			}
			if found[f] != nil {
				byName[name] = found[f]
			}
		}
		return byName
	}
	return Units{blocks: collect(s.blocks), constraints: collect(s.constraints)}
}
