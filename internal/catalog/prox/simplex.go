package prox

import (
	"slices"

	"github.com/padmm/padmm/internal/catalog/units"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// simplex is the set x >= 0, sum x = total.
type simplex struct {
	bounded
	total float64
	level waterLevel
}

func simplexKind(spec *pb.Simplex) kind {
	return kind{
		build: func(float64) (entry, error) { return newSimplex(spec) },
		flops: searchFlops,
	}
}

func newSimplex(spec *pb.Simplex) (entry, error) {
	total, err := parameter(spec, "total", 1)
	return &simplex{total: total}, err
}

func (f *simplex) Prox(dst, v []float64, _ float64) float64 {
	top, depth := f.level.of(v, f.total)
	for i, x := range v {
		dst[i] = max(x-top+depth, 0)
	}
	return 0
}

func (f *simplex) Support(v []float64) float64   { return f.total * slices.Max(v) }
func (f *simplex) Scales() units.Scales          { return units.Scales{Size: f.total} }
func (f *simplex) Conjugate(v []float64) float64 { return f.Support(v) }
