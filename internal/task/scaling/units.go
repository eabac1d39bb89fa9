package scaling

import (
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Units says what 1 in each row of a restated block or constraint is in the
// problem as it was. Names that are missing keep their units.
type Units struct {
	blocks, constraints map[string][]float64
}

// Inverse returns the units that translate the other way.
func (u Units) Inverse() Units {
	invert := func(units map[string][]float64) map[string][]float64 {
		inverse := make(map[string][]float64, len(units))
		for name, unit := range units {
			inverse[name] = reciprocals(unit)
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
		out.Duals[name] = scaled(y, reciprocals(u.constraints[name])).Dense()
	}
	return out
}

// State is Point for a saved state.
func (u Units) State(state *pb.State) *pb.State {
	if state == nil || len(u.blocks)+len(u.constraints) == 0 {
		return state
	}
	translate := func(a *pb.Array, factors []float64) *pb.Array {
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
		c.Multiplier = translate(c.GetMultiplier(), reciprocals(u.constraints[c.GetName()]))
	}
	return state
}

func scaled(m linalg.Matrix, factors []float64) linalg.Matrix {
	if rows, _ := m.Dims(); len(factors) != rows {
		return m
	}
	return matrix.Scaled(m, factors, nil)
}

func reciprocals(v []float64) []float64 {
	out := slices.Clone(v)
	for k := range out {
		out[k] = 1 / out[k]
	}
	return out
}
