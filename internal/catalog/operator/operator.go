// Package operator holds the linear maps from a block to a constraint.
package operator

import (
	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
)

// Operator is a linear map A between matrices stored row by row. It may keep a
// workspace, so it serves one goroutine at a time.
type Operator interface {
	// Apply sets dst = alpha A x + beta dst. With beta = 0, dst is not read.
	Apply(dst []float64, alpha float64, x []float64, beta float64)
	// Adjoint sets dst = alpha A' y + beta dst.
	Adjoint(dst []float64, alpha float64, y []float64, beta float64)
	Shapes() (in, out array.Shape)
	// NormSq estimates |A|^2 from above, to about one percent. It is computed
	// on first use, and scales exactly with A.
	NormSq() float64
	// Form says how A can be written, for steps that exploit it.
	Form() Form
}

// Kind is a way to write an operator.
type Kind int

// The kinds of Form, from the most special.
const (
	Scaled  Kind = iota // Scale x
	Left                // Scale Matrix x
	Right               // Scale x Matrix
	General             // none of those
)

// Form is an operator written out. Diagonals by row and differences are sparse
// matrices here. A block of one column is never Right, and its Matrix has a row
// for each entry of the image.
type Form struct {
	Kind   Kind
	Scale  float64
	Matrix linalg.Matrix
}
