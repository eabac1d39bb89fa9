package scaling

import (
	"maps"

	"gonum.org/v1/gonum/floats"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Units says what 1 in each row and column of a restated block or constraint is in the
// problem as it was. Names that are missing keep their units.
type Units struct {
	blocks, constraints map[string]lineUnits
}

// lineUnits holds a unit for each line of either side, or nil for ones.
type lineUnits [2][]float64

func (l lineUnits) inverse() lineUnits {
	return lineUnits{units.Reciprocals(l[rows]), units.Reciprocals(l[columns])}
}

func (u Units) none() bool { return len(u.blocks)+len(u.constraints) == 0 }

// times returns the units of one restatement after another.
func (u Units) times(more Units) Units {
	product := func(first, second map[string]lineUnits) map[string]lineUnits {
		both := map[string]lineUnits{}
		maps.Copy(both, first)
		for name, later := range second {
			own := both[name]
			for s, factors := range later {
				if own[s] == nil {
					own[s] = factors
				} else if factors != nil {
					own[s] = floats.MulTo(make([]float64, len(factors)), own[s], factors)
				}
			}
			both[name] = own
		}
		return both
	}
	return Units{product(u.blocks, more.blocks), product(u.constraints, more.constraints)}
}

// Inverse returns the units that translate the other way.
func (u Units) Inverse() Units {
	invert := func(named map[string]lineUnits) map[string]lineUnits {
		inverse := make(map[string]lineUnits, len(named))
		for name, unit := range named {
			inverse[name] = unit.inverse()
		}
		return inverse
	}
	return Units{invert(u.blocks), invert(u.constraints)}
}

// Point translates a point, or a direction, of the restated problem. What does not
// fit the problem is passed on unchanged, for the engine to refuse.
func (u Units) Point(at formulation.Point) formulation.Point {
	out := formulation.Point{Blocks: map[string]linalg.Dense{}, Duals: map[string]linalg.Dense{}}
	for name, x := range at.Blocks {
		out.Blocks[name] = scaled(x, u.blocks[name]).Dense()
	}
	for name, y := range at.Duals {
		out.Duals[name] = scaled(y, u.constraints[name].inverse()).Dense()
	}
	return out
}

// State is Point for a saved state.
func (u Units) State(state *pb.State) *pb.State {
	if state == nil || u.none() {
		return state
	}
	translate := func(a *pb.Array, factors lineUnits) *pb.Array {
		m, err := array.Raw(a)
		if err != nil {
			return a
		}
		out := array.FromMatrix(scaled(m, factors))
		out.Shape = a.GetShape()
		return out
	}
	state = proto.CloneOf(state)
	for _, b := range state.GetBlocks() {
		b.X = translate(b.GetX(), u.blocks[b.GetName()])
	}
	for _, c := range state.GetConstraints() {
		c.Multiplier = translate(c.GetMultiplier(), u.constraints[c.GetName()].inverse())
	}
	return state
}

func scaled(m linalg.Matrix, factors lineUnits) linalg.Matrix {
	height, width := m.Dims()
	fits := func(s side, lines int) bool { return factors[s] == nil || len(factors[s]) == lines }
	if factors[rows] == nil && factors[columns] == nil || !fits(rows, height) || !fits(columns, width) {
		return m
	}
	return matrix.Scaled(m, factors[rows], factors[columns])
}
