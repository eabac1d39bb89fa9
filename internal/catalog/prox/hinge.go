package prox

import (
	"github.com/padmm/padmm/internal/array"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// newHinge returns g(x) = weight sum_j max(0, 1 - x_j).
func newHinge(spec *pb.Hinge, shape array.Shape) (entry, error) {
	weight, err := weightOf(spec)
	return newKinked(1, -weight, 0, shape), err
}
