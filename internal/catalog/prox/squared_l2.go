package prox

import (
	"cmp"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/units"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func squaredL2Kind(spec *pb.SquaredL2, shape array.Shape) kind {
	return kind{
		build: func(float64) (entry, error) { return newSquaredL2(spec, shape) },
		Units: Units{Slopes: one, Norm: true, Restate: func(c *units.Change) *pb.Prox {
			weight, err := weightOf(spec)
			c.Err = cmp.Or(c.Err, err)
			return elasticNetKind(&pb.ElasticNet{L2: weight}, shape).Restate(c)
		}},
	}
}

// newSquaredL2 returns g(x) = weight / 2 |x|^2, an elastic net without its l1
// part.
func newSquaredL2(spec *pb.SquaredL2, shape array.Shape) (entry, error) {
	weight, err := weightOf(spec)
	if err != nil {
		return nil, err
	}
	return newElasticNet(&pb.ElasticNet{L2: weight}, shape)
}
