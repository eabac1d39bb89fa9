package scaling

import (
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	// wideGap is the ratio between neighbouring singular values that no smooth decay explains.
	wideGap = 30
	// A matrix is looked at if it has so many entries when dense, and its SVD so many flops.
	mostEntries, mostWork = 2e7, 2e10
)

// Conditioning returns, by block, how much weaker than the others a direction of its
// matrices is, because of columns that nearly repeat each other or are left in other
// units, a shared offset or a huge entry. The solution may lie that much further along it than the
// iterate's size suggests. Singular values that decay evenly, as a blur's do, do not count.
func Conditioning(p *pb.Problem) map[string]float64 {
	matrices := map[string][]linalg.Matrix{}
	add := func(block string, a *pb.Array, intercept bool) {
		m, err := array.Matrix(a)
		if a == nil || err != nil {
			return
		}
		if intercept {
			m = matrix.WithOnes{Data: m}
		}
		matrices[block] = append(matrices[block], m)
	}
	for _, b := range p.GetBlocks() {
		f := b.GetSmooth()
		add(b.GetName(), f.GetLeastSquares().GetA(), f.GetLeastSquares().GetIntercept())
		add(b.GetName(), f.GetLogistic().GetA(), f.GetLogistic().GetIntercept())
		add(b.GetName(), f.GetQuadratic().GetP(), false)
	}
	for _, c := range p.GetConstraints() {
		for _, t := range c.GetTerms() {
			add(t.GetBlock(), t.GetLeft(), false)
		}
	}
	found := map[string]float64{}
	for block, list := range matrices {
		for _, m := range list {
			found[block] = max(found[block], conditioningOf(m))
		}
	}
	return found
}

func conditioningOf(m linalg.Matrix) float64 {
	rows, cols := m.Dims()
	columns := make([][]float64, cols)
	matrix.Each(m, func(_, j int, v float64) { columns[j] = append(columns[j], v) })
	worst, shortest, longest := 1.0, math.Inf(1), 0.0
	for _, column := range columns {
		size := units.Measure(column)
		if len(column) >= fewEntries {
			worst = max(worst, size.Dominance())
		}
		if size.Full > 0 {
			shortest, longest = min(shortest, size.Full), max(longest, size.Full)
		}
	}
	worst = max(worst, longest/shortest)
	if entries := float64(rows) * float64(cols); entries > mostEntries || entries*float64(min(rows, cols)) > mostWork {
		return worst
	}
	_, values, _, err := linalg.SVD(m.Dense())
	gaps := 1.0
	for k := 1; err == nil && k < len(values) && values[k] > 0x1p-50*math.Sqrt(float64(rows+cols))*values[0]; k++ {
		if gap := values[k-1] / values[k]; gap > wideGap {
			gaps *= gap
		}
	}
	return max(worst, gaps)
}
