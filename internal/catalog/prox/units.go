package prox

import (
	"cmp"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/units"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Units says in which other units a function can be stated. The zero value allows
// none: all entries must share one.
type Units struct {
	// Restate returns h with h(x) = g(unit .* x), where the unit of an entry is that of
	// its row times that of its column.
	Restate func(*units.Change) *pb.Prox
	// Symmetric says that the rows and the columns must have the same units, and that
	// their product must be 1.
	Symmetric bool
	// Slopes, if set, is the cost of each entry, or one for all. With Norm it is the
	// cost of the entry's size.
	Slopes *pb.Array
	Norm   bool
	// Sizes are values that the entries are held to.
	Sizes []*pb.Array
	// Tails says that the function is a sum over the entries, each linear or infinite
	// from some size on.
	Tails bool
}

// UnitsOf reads none of the entries of spec.
func UnitsOf(spec *pb.Prox, shape array.Shape) Units { return kindOf(spec, shape).Units }

var one = array.FromVector([]float64{1})

// orOnes returns the first array that is set, or 1 for every entry.
func orOnes(arrays ...*pb.Array) *pb.Array { return cmp.Or(cmp.Or(arrays...), one) }
