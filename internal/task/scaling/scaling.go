// Package scaling restates a task in units under which the rows and columns of its
// matrices are alike in size. A constraint has one penalty and one norm, and a block one
// step size, so entries in other units are otherwise slow to converge and overlooked by
// the residuals.
package scaling

import (
	"github.com/padmm/padmm/internal/array"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Problem restates a problem whose names and shapes have been checked, and that has
// no couplings. One that gains little is returned as it is, with no units. So is one
// with a mistake in its data, to be reported in the user's own numbers.
func Problem(p *pb.Problem) (*pb.Problem, Units) {
	shapes := map[string]array.Shape{}
	for _, b := range p.GetBlocks() {
		shapes[b.GetName()], _ = array.ParseShape(b.GetShape())
	}
	restated, all := p, Units{}
	for _, find := range []func(*pb.Problem, map[string]array.Shape) (Units, error){symmetricUnits, rows.units, columns.units} {
		units, err := find(restated, shapes)
		if err == nil && !units.none() {
			restated, err = units.restate(restated, shapes)
		}
		if err != nil {
			return p, Units{}
		}
		all = all.times(units)
	}
	return restated, all
}
