package shard

import (
	"math"

	"github.com/padmm/padmm/internal/linalg"
)

const (
	// A solve gets so many corrections, or more up to the second number while they take so many entries.
	fewCorrections, mostCorrections, correctionEntries = 4, 30, 1 << 20
	// gapShare is the share of the gap that the error in one node may add to it.
	gapShare = 1e-2
)

// refinement improves solutions by the method of conjugate residuals. It converges where
// rounding has left the factor wrong in a few directions, as it does near an ill-posed program's
// optimum.
type refinement struct {
	weights []float64 // by node: 1 over the error that does no harm
	// inexact says that a solve of this step has needed refinement, and inexactness is the
	// largest weighted error that one was left with.
	inexact     bool
	inexactness float64
	// Each correction is the nodes and s, and its weighted image. The images are orthonormal.
	corrections, images [][]float64
}

// weight takes the relative residual of a kind, its unit in one node, and what multiplies it in the gap.
func (h *embedding) weight(residual, unit, partner float64) float64 {
	harmless := max(residualShare*residual, complementarityShare*min(h.mu*h.degree/(1+math.Abs(h.Objective)), 1))
	return min(max(1/(harmless*unit), math.Abs(partner)/(gapShare*h.Gap)), 1/(10*noise*unit))
}

func (h *embedding) weighErrors() {
	h.inexact, h.inexactness = false, 0
	for i, value := range h.value[:h.m] {
		h.weights[i] = h.weight(h.Primal, 1+math.Abs(value), h.y[i])
	}
	for j, x := range h.w.nodes[h.m:] {
		h.weights[h.m+j] = h.weight(h.Dual, h.columnUnit(j), x)
	}
}

// weightedImage sets dst to the left side of the system at the nodes and s, less so many times
// the right side, and weights it. It returns the largest size in all shards.
func (h *embedding) weightedImage(dst, solved []float64, times float64) float64 {
	nodes, s := solved[:h.m+h.n], solved[h.m+h.n:]
	h.multiply(dst, nodes[h.m:], nodes)
	for i := h.first; i < h.m; i++ {
		dst[i] -= times*h.rhs[i] + h.diagonal[i]*nodes[i] + s[i]
	}
	for i := h.m; i < h.end; i++ {
		dst[i] += h.diagonal[i]*nodes[i] - times*h.rhs[i]
	}
	for i, weight := range h.weights {
		dst[i] *= weight
	}
	for _, r := range h.system.Runs {
		if r.Inverted { // where errors are rounding, and the costliest to correct
			clear(r.Of(dst))
		}
	}
	own := [...]float64{largest(dst[h.Border.Rows : len(dst)-h.Border.Columns])}
	h.reduce(dst, nil, own[:])
	return max(own[0], largest(dst[:h.Border.Rows]), largest(dst[len(dst)-h.Border.Columns:]))
}

// refine goes on until no weighted error is above 1, or they stop falling.
func (h *embedding) refine(d variables) {
	excess := h.error
	size := h.weightedImage(excess, d.solved, 1)
	h.inexact = h.inexact || size > 1
	most := min(max(int(correctionEntries/h.Nodes), fewCorrections), mostCorrections)
	for k, idle := 0, 0; k < most && size > 1 && idle <= most/3; k++ {
		if k == len(h.corrections) {
			h.corrections, h.images = append(h.corrections, make([]float64, len(d.solved))), append(h.images, h.newNodes())
		}
		correction, image := h.corrections[k], h.images[k]
		for i, weight := range h.weights {
			correction[i] = excess[i] / weight
		}
		h.dropCopies(correction[:h.m+h.n])
		h.system.Solve(correction[:h.m+h.n], correction[h.m+h.n:])
		h.weightedImage(image, correction, 0)
		h.orthogonalise(k)
		sums := h.group.Sum(normSq(h.counted(image)), linalg.Dot(h.counted(image), h.counted(excess)))
		length := math.Sqrt(sums[0])
		if !(length > 0) || math.IsInf(length, 0) {
			break
		}
		linalg.Scale(correction, 1/length, correction)
		linalg.Scale(image, 1/length, image)
		along := sums[1] / length
		linalg.Axpby(h.trial.solved, -along, correction, 1, d.solved)
		after := h.weightedImage(excess, h.trial.solved, 1)
		if !(after < 2*size) {
			break
		}
		copy(d.solved, h.trial.solved)
		if idle++; after < 0.8*size {
			idle = 0
		}
		size = after
	}
	h.inexactness = max(h.inexactness, size)
}

// orthogonalise takes from correction k what the ones before it already do.
func (h *embedding) orthogonalise(k int) {
	for before := range k {
		along := h.group.Sum(linalg.Dot(h.counted(h.images[k]), h.counted(h.images[before])))[0]
		linalg.Axpby(h.images[k], -along, h.images[before], 1, h.images[k])
		linalg.Axpby(h.corrections[k], -along, h.corrections[before], 1, h.corrections[k])
	}
}
