package exact

import (
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/kkt"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// quasiDefinite solves with H + M' W M through
//
//	[ -W^-1  M ]
//	[  M'    H ]
//
// which stays sparse where M' M would fill in. M stacks the factored pieces, and H
// has the diagonal and the function's piece, the only one that can be written out.
type quasiDefinite struct {
	pieces  []piece
	scales  [][]float64 // the diagonal of each piece
	rows    int
	pattern *kkt.Pattern
	factors *kkt.Factor
	nodes   []float64
}

func newQuasiDefinite(s *system) *quasiDefinite {
	n := s.shape.Rows
	k := &quasiDefinite{pieces: s.pieces}
	hessian, stack := linalg.NewSparse(n, n, nil), []linalg.Matrix{linalg.NewSparse(0, n, nil)}
	for _, p := range s.pieces {
		if k.scales = append(k.scales, p.diagonal()); p.factored {
			stack = append(stack, p.m)
		} else {
			hessian = p.m.Sparse()
		}
	}
	m := matrix.Stack(stack).Sparse()
	k.rows, k.pattern = m.Rows, kkt.Analyze(hessian, m, m.T(), kkt.Border{}, kkt.ShortRows)
	return k
}

func (k *quasiDefinite) factor(weights, diagonal []float64) error {
	if k.factors == nil {
		k.factors, k.nodes = k.pattern.NewFactor(nil), make([]float64, k.rows+len(diagonal))
	}
	curvature, filled := 0.0, k.nodes[:0]
	for i, p := range k.pieces {
		if !p.factored {
			curvature = weights[i]
			continue
		}
		for rows, _ := p.m.Dims(); rows > 0; rows-- {
			filled = append(filled, 1/weights[i])
		}
	}
	for _, boost := range diagonalBoosts {
		boosted := k.nodes[k.rows:]
		copy(boosted, diagonal)
		for i, scales := range k.scales {
			linalg.Axpby(boosted, boost*weights[i], scales, 1, boosted)
		}
		if k.factors.Refactor(curvature, k.nodes) == kkt.Exact {
			return nil
		}
	}
	return errIndefinite
}

func (k *quasiDefinite) solve(x linalg.Dense) {
	tail := k.nodes[k.rows:]
	for c := range x.Cols {
		clear(k.nodes[:k.rows])
		for j := range tail {
			tail[j] = x.Data[j*x.Cols+c]
		}
		k.factors.Solve(k.nodes)
		for j, v := range tail {
			x.Data[j*x.Cols+c] = v
		}
	}
}
