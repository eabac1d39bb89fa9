package prox

import (
	"github.com/padmm/padmm/internal/array"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// newSquaredL2 returns g(x) = weight / 2 |x|^2, an elastic net without its l1
// part.
func newSquaredL2(spec *pb.SquaredL2, shape array.Shape) (entry, error) {
	weight, err := weightOf(spec)
	if err != nil {
		return nil, err
	}
	return newElasticNet(&pb.ElasticNet{L2: weight}, shape)
}
