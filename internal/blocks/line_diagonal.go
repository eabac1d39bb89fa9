package blocks

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// lineDiagonal is the diagonal term of T, with one entry for each row of the block, or for
// each column. They differ by the lines' curvatures, so that the hubs of a graph, which set
// its Laplacian's norm, do not shorten the steps of all other vertices.
type lineDiagonal struct {
	shape array.Shape
	byRow bool
	// curvatures make a diagonal that dominates the Hessian of f. They are nil if the
	// Lipschitz constant serves for all lines.
	curvatures []float64
	mean       float64

	// By line: the entry, -1 over it, and the mean entry over it.
	etas, steps, ratios []float64
}

const (
	// Curvatures are used if their mean is below this share of the Lipschitz constant.
	lineGain = 0.9
	// leastCurvature is a share of the mean. It keeps the step of a flat line in bounds.
	leastCurvature = 0.01
)

func newLineDiagonal(shape array.Shape, byRow bool) *lineDiagonal {
	lines := shape.Cols
	if byRow {
		lines = shape.Rows
	}
	return &lineDiagonal{shape: shape, byRow: byRow, etas: make([]float64, lines), steps: make([]float64, lines), ratios: make([]float64, lines)}
}

// findCurvatures returns nil unless f is a quadratic with an uneven diagonal, and g a box,
// whose prox is the same under any diagonal T.
func findCurvatures(b *block) *lineDiagonal {
	f, quadratic := b.f.(smooth.Quadratic)
	_, set := b.g.(prox.Indicator)
	if _, separable := b.g.(prox.Separable); !quadratic || !set || !separable {
		return nil
	}
	h := f.Hessian()
	if h.Factored || h.Kind != operator.Left && h.Kind != operator.Right {
		return nil
	}
	diagonal := matrix.DiagonalOf(h.Matrix)
	least, roots, scaled := leastCurvature*mean(diagonal), make([]float64, len(diagonal)), make([]float64, len(diagonal))
	if !(least > 0) {
		return nil
	}
	for k := range diagonal {
		diagonal[k] = max(diagonal[k], least)
		roots[k] = 1 / math.Sqrt(diagonal[k])
	}
	norm := operator.NormSqOf(len(roots), func(dst, x []float64) { // of D^-1/2 H D^-1/2
		floats.MulTo(scaled, roots, x)
		h.Matrix.MulLeft(matrix.Column(dst), false, 1, matrix.Column(scaled), 0)
		floats.Mul(dst, roots)
	})
	linalg.Scale(diagonal, h.Scale*norm, diagonal)
	d := newLineDiagonal(b.shape, h.Kind == operator.Left)
	if d.curvatures, d.mean = diagonal, mean(diagonal); !(d.mean < lineGain*f.Lipschitz()) {
		return nil
	}
	return d
}

// tune sets the entries, given that of a line of mean curvature.
func (d *lineDiagonal) tune(eta float64) {
	for k := range d.etas {
		if d.etas[k] = eta; d.curvatures != nil {
			d.etas[k] += d.curvatures[k] - d.mean
		}
		d.steps[k], d.ratios[k] = -1/d.etas[k], eta/d.etas[k]
	}
}

// scale sets dst to x with each line multiplied by its factor.
func (d *lineDiagonal) scale(dst, factors, x []float64) {
	linalg.AddScaledLines(dst, 0, x, factors, d.shape.View(x), d.byRow)
}

// descend turns a gradient into the point that a step from x reaches.
func (d *lineDiagonal) descend(gradient, x []float64) {
	linalg.AddScaledLines(gradient, 1, x, d.steps, d.shape.View(gradient), d.byRow)
}

func mean(x []float64) float64 { return floats.Sum(x) / float64(len(x)) }
