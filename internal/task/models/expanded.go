package models

import pb "github.com/padmm/padmm/proto/padmm/v1"

// Expanded returns how many of the entries that Check counts take no part in the
// iteration, which runs in a basis of the data, and are made only for the result.
func Expanded(spec *pb.Model) int64 {
	n, d, _ := dataShape(spec)
	switch spec.GetName() {
	case lrrModel.Name:
		return int64(d*n + n*n)
	case latlrrModel.Name:
		return int64(max(d, n) * max(d, n))
	}
	return 0
}
