package exact

import "github.com/padmm/padmm/internal/linalg"

// diagonal solves a system that has no other pieces.
type diagonal struct{ inverse []float64 }

func (d *diagonal) factor(_, diagonal []float64) error {
	d.inverse = append(d.inverse[:0], diagonal...)
	invert(d.inverse, diagonal)
	return nil
}

func (d *diagonal) solve(x linalg.Dense) { multiplyRows(x.Data, d.inverse, x.Data) }
