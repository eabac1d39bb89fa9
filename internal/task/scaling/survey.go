package scaling

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// fewEntries is the length of a line below which its median could be a placeholder.
const fewEntries = 8

// family is the blocks and constraints that must share the units of their lines, so
// that the terms between them stay multiples of the identity and their steps exact.
type family struct {
	merged *family
	// rows and columns are where its constraints and its blocks meet matrices.
	rows, columns axis
	demands       int // the lines of a right-hand side, if one counts
	// weights are what a loss charges for each line. Rows that end in a loss keep to those:
	// a huge entry in one is no sign of other units.
	weights   []float64
	frozen    bool // a member cannot be restated
	symmetric bool // a block needs the same units for its rows and columns
	costs     bool // a block has a cost for each entry
	norm      bool // a block pays for the size of its entries
	wide      bool // a block has more features than samples
	intercept bool // the last unit must be 1
}

// arrange decides which axes get a factor for each line.
func (f *family) arrange() {
	switch {
	case f.frozen, f.symmetric, f.wide && f.norm: // uneven weights slow the choice among wide features
		f.rows.size, f.columns.size = 0, 0
	case f.weights != nil && f.columns.size == 0 && f.rows.size > 0:
		f.rows.pin(f.weights)
	case f.rows.size+f.columns.size == 0 && f.costs: // each line is shared out at its own price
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
	return units.Reciprocals(f.rows.powersOfTwo(false))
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

// survey is a problem's families on one side, and the tables of numbers that decide
// their units.
type survey struct {
	side
	shapes              map[string]array.Shape
	blocks, constraints map[string]*family
	tables              []table
}

func (s side) survey(p *pb.Problem, shapes map[string]array.Shape) (*survey, error) {
	v := &survey{side: s, shapes: shapes, blocks: map[string]*family{}, constraints: map[string]*family{}}
	v.findFamilies(p)
	for _, b := range p.GetBlocks() {
		if err := v.addBlock(b); err != nil {
			return nil, err
		}
	}
	for _, c := range p.GetConstraints() {
		if err := v.addConstraint(c); err != nil {
			return nil, err
		}
	}
	return v, nil
}

func (s side) units(p *pb.Problem, shapes map[string]array.Shape) (Units, error) {
	if !slices.ContainsFunc(p.GetBlocks(), func(b *pb.Block) bool { return s == rows || shapes[b.GetName()].Cols > 1 }) {
		return Units{}, nil
	}
	v, err := s.survey(p, shapes)
	if err != nil {
		return Units{}, err
	}
	found := map[*family][]float64{}
	for _, families := range []map[string]*family{v.blocks, v.constraints} {
		for _, f := range families {
			f.arrange()
			found[f] = nil
		}
	}
	equilibrate(v.tables)
	for f := range found {
		found[f] = f.units()
	}
	return v.collect(found), nil
}

// collect gives each block and constraint the units of its family.
func (s *survey) collect(found map[*family][]float64) Units {
	byName := func(families map[string]*family) map[string]lineUnits {
		named := map[string]lineUnits{}
		for name, f := range families {
			if found[f] != nil {
				var own lineUnits
				own[s.side] = found[f]
				named[name] = own
			}
		}
		return named
	}
	return Units{byName(s.blocks), byName(s.constraints)}
}

func (s *survey) findFamilies(p *pb.Problem) {
	for _, b := range p.GetBlocks() {
		s.blocks[b.GetName()] = &family{}
	}
	for _, c := range p.GetConstraints() {
		own := &family{}
		s.constraints[c.GetName()] = own
		for _, term := range c.GetTerms() {
			if other := s.blocks[term.GetBlock()].root(); !s.mixes(term, s.shapes[term.GetBlock()]) && other != own {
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

// addBlock adds what the objective says about the sizes of a block's entries.
func (s *survey) addBlock(b *pb.Block) error {
	f, shape := s.blocks[b.GetName()], s.shapes[b.GetName()]
	g, smoothTerm := prox.UnitsOf(b.GetProx(), shape), smooth.UnitsOf(b.GetSmooth(), shape)
	if g.Restate == nil || smoothTerm.Restate == nil || s.side == columns && smoothTerm.Curvature != nil {
		f.frozen = true
		return nil
	}
	f.symmetric, f.norm = f.symmetric || g.Symmetric, f.norm || g.Norm
	for _, slopes := range []*pb.Array{g.Slopes, smoothTerm.Slopes} {
		if slopes == nil {
			continue
		}
		entries, err := array.Entries(slopes, shape)
		if err != nil {
			return err
		}
		if f.costs = true; g.Norm && slopes == g.Slopes {
			f.weights = ordinaryOf(s.byLine(shape.View(entries)).Dense()).Data
		}
		s.tables = append(s.tables, table{m: matrix.Transpose(s.byLine(shape.View(entries))), scale: 1, rows: &axis{}, columns: &f.columns})
	}
	if smoothTerm.Curvature == nil {
		return nil
	}
	curvature, err := smoothTerm.Curvature()
	if err != nil {
		return err
	}
	_, intercept := curvature.(matrix.WithOnes)
	s.tables = append(s.tables, table{m: curvature, scale: 1, rows: &axis{}, columns: &f.columns})
	samples, features := curvature.Dims()
	f.columns.size, f.intercept = features, f.intercept || intercept
	f.wide = f.wide || samples < features && b.GetSmooth().GetQuadratic() == nil
	return nil
}

func (s *survey) addConstraint(c *pb.Constraint) error {
	own := s.constraints[c.GetName()]
	for _, term := range c.GetTerms() {
		block := s.blocks[term.GetBlock()]
		m, ok := s.mixing(term, s.shapes[term.GetBlock()])
		if !ok {
			own.frozen, block.frozen = true, true
		}
		if m != nil {
			s.tables = append(s.tables, table{m: m, scale: scaleOf(term), rows: &own.rows, columns: &block.columns})
			own.rows.size, block.columns.size = m.Dims()
		}
	}
	if c.GetRhs() == nil {
		return nil
	}
	shape := shapeOf(c, s.shapes)
	entries, err := array.Entries(c.GetRhs(), shape)
	if err != nil {
		return err
	}
	lines := s.byLine(shape.View(entries)).Dense()
	if own.rows.size > 0 || own.norm && lines.Cols < fewEntries { // a placeholder must not set a unit
		return nil
	}
	own.demands = lines.Rows
	s.tables = append(s.tables, table{m: ordinaryOf(lines), scale: 1, rows: &own.rows, columns: &axis{}})
	return nil
}

// ordinaryOf returns a column with the median size of each row.
func ordinaryOf(m linalg.Dense) linalg.Dense {
	sizes := make([]float64, m.Rows)
	for i := range sizes {
		if sizes[i] = math.Abs(m.Row(i)[0]); m.Cols > 1 {
			sizes[i] = units.Median(m.Row(i))
		}
	}
	return matrix.Column(sizes)
}
