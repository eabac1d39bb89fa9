package scaling

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// symmetricUnits finds those of blocks that must stay symmetric, as under a
// log-determinant. D X D is the only change that they allow, and D is chosen to even out
// the diagonal of their costs or values: it turns a covariance into a correlation.
func symmetricUnits(p *pb.Problem, shapes map[string]array.Shape) (Units, error) {
	symmetric := slices.DeleteFunc(slices.Clone(p.GetBlocks()), func(b *pb.Block) bool {
		shape := shapes[b.GetName()]
		return !prox.UnitsOf(b.GetProx(), shape).Symmetric || shape.Rows != shape.Cols
	})
	if len(symmetric) == 0 {
		return Units{}, nil
	}
	var surveys [2]*survey
	for s := range surveys {
		var err error
		if surveys[s], err = side(s).survey(p, shapes); err != nil {
			return Units{}, err
		}
	}
	families := func(name string) [2]*family {
		return [2]*family{surveys[rows].blocks[name], surveys[columns].blocks[name]}
	}
	// A family of rows that is paired with two of columns keeps its units.
	partner := map[*family]*family{}
	for _, b := range symmetric {
		pair := families(b.GetName())
		for s, f := range pair {
			if other, seen := partner[f]; seen && other != pair[1-s] {
				f.frozen = true
			}
			partner[f] = pair[1-s]
		}
	}
	found := map[*family][]float64{}
	for _, b := range p.GetBlocks() {
		pair := families(b.GetName())
		if partner[pair[0]] != pair[1] || found[pair[0]] != nil || slices.ContainsFunc(pair[:], func(f *family) bool { return f.frozen || f.intercept }) {
			continue
		}
		found[pair[0]] = diagonalUnits(b, shapes[b.GetName()])
		found[pair[1]] = found[pair[0]]
	}
	return surveys[rows].collect(found).times(surveys[columns].collect(found)), nil
}

// diagonalUnits returns nil if a block's data suggest none that are worth it.
func diagonalUnits(b *pb.Block, shape array.Shape) []float64 {
	g := prox.UnitsOf(b.GetProx(), shape)
	if g.Norm {
		g.Slopes = nil
	}
	for k, a := range append([]*pb.Array{smooth.UnitsOf(b.GetSmooth(), shape).Slopes, g.Slopes}, g.Sizes...) {
		entries, err := array.RawEntries(a, shape)
		if a == nil || err != nil {
			continue
		}
		logs, power := matrix.DiagonalOf(shape.View(entries)), 0.5
		if k < 2 { // a cost goes by the inverse of its entry's unit
			power = -0.5
		}
		for i, v := range logs {
			logs[i] = power * math.Log2(math.Abs(v))
		}
		if spread := slices.Max(logs) - slices.Min(logs); 2*spread > math.Log2(harmlessSpread) && !math.IsInf(spread, 0) {
			return withProductOne(logs)
		}
	}
	return nil
}

// withProductOne returns powers of two near the given logarithms less their mean. Each
// passes its rounding on to the next, so that a determinant keeps its value.
func withProductOne(logs []float64) []float64 {
	var mean, carried float64
	for _, v := range logs {
		mean += v / float64(len(logs))
	}
	powers := make([]float64, len(logs))
	for i, v := range logs {
		exponent := math.Round(v - mean + carried)
		powers[i], carried = math.Exp2(exponent), carried+v-mean-exponent
	}
	return powers
}
