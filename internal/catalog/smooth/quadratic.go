package smooth

import (
	"fmt"
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// quadratic is weight (<x, p x> / 2 + <q, x>), with p on either side of x.
type quadratic struct {
	shape  array.Shape
	weight float64
	p      linalg.Matrix // nil for zero
	side   operator.Kind
	q      []float64 // nil for zero
	norm   func() float64
	image  []float64
}

func newQuadratic(spec *pb.Quadratic, shape array.Shape) (Function, error) {
	weight, err := parseWeight(spec.Weight)
	if err != nil {
		return nil, err
	}
	var p linalg.Matrix
	if spec.GetP() != nil {
		if p, err = parseSymmetric(spec.GetP(), shape.Rows, shape); err == nil {
			err = checkSemidefinite(p)
		}
		if err != nil {
			return nil, fmt.Errorf("p: %w", err)
		}
	}
	f := quadraticForm(shape, weight, p, operator.Left)
	if spec.GetQ() != nil {
		f.q, err = parseEntries("q", spec.GetQ(), shape)
	}
	return f, err
}

func quadraticUnits(spec *pb.Quadratic, shape array.Shape) Units {
	u := Units{Slopes: spec.GetQ(), Restate: func(c *units.Change) *pb.Smooth {
		return &pb.Smooth{Kind: &pb.Smooth_Quadratic{Quadratic: &pb.Quadratic{P: c.Matrix(spec.GetP(), c.Rows, c.Rows), Q: c.Times(spec.GetQ()), Weight: spec.Weight}}}
	}}
	if spec.GetP() == nil {
		return u
	}
	u.Curvature = func() (linalg.Matrix, error) {
		p, err := parseSymmetric(spec.GetP(), shape.Rows, shape)
		if err != nil {
			return nil, err
		}
		roots := matrix.DiagonalOf(p)
		for k, v := range roots {
			roots[k] = math.Sqrt(math.Abs(v))
		}
		return linalg.Dense{Rows: 1, Cols: len(roots), Data: roots}, nil
	}
	return u
}

func quadraticForm(shape array.Shape, weight float64, p linalg.Matrix, side operator.Kind) *quadratic {
	f := &quadratic{shape: shape, weight: weight, side: side, norm: func() float64 { return 0 }}
	if p != nil && weight > 0 && matrix.Stored(p) > 0 {
		f.p, f.norm = p, sync.OnceValue(func() float64 { return largestEigenvalue(p) })
	}
	return f
}

func (f *quadratic) Gradient(dst, x []float64) float64 {
	var value, kept float64
	if f.p != nil {
		f.multiply(dst, f.weight, x)
		value, kept = linalg.Dot(x, dst)/2, 1
	}
	switch {
	case f.q != nil:
		value += f.weight * linalg.Dot(f.q, x)
		linalg.Axpby(dst, f.weight, f.q, kept, dst)
	case f.p == nil:
		clear(dst)
	}
	return value
}

// multiply asks for x p' on the right, which is the same as x p and reads a
// sparse p row by row.
func (f *quadratic) multiply(dst []float64, alpha float64, x []float64) {
	operator.Multiply(f.shape.View(dst), f.p, f.side, f.side == operator.Right, alpha, f.shape.View(x), 0)
}

func (f *quadratic) Lipschitz() float64 { return f.weight * f.norm() }

func (f *quadratic) Recession(d []float64) (slope, curved float64) {
	if f.q != nil {
		slope = f.weight * linalg.Dot(f.q, d)
	}
	if f.p == nil {
		return slope, 0
	}
	if f.image == nil {
		f.image = make([]float64, len(d))
	}
	f.multiply(f.image, 1, d)
	return slope, relative(f.image, f.norm(), d)
}

func (f *quadratic) Scales() units.Scales {
	costs := units.Measure(f.q)
	scales := units.Scales{Slope: f.weight * costs.Ordinary, Dominance: costs.Dominance()}
	if f.p != nil {
		diagonal := matrix.DiagonalOf(f.p)
		scales.Curvature = f.weight * floats.Sum(diagonal) / float64(len(diagonal))
	}
	return scales
}

func (f *quadratic) Minorant(x []float64) Minorant {
	m := Minorant{Convexity: func() float64 { return 0 }, Gradient: f.weight * matrix.Norm(f.q)}
	if f.q != nil {
		m.Linear = floats.ScaleTo(make([]float64, len(f.q)), f.weight, f.q)
	}
	if f.p != nil {
		m.Count, _ = f.p.Dims()
		m.Convexity = func() float64 { return f.weight * leastEigenvalue(f.p) }
		m.Gradient += f.Lipschitz() * matrix.Norm(x)
	}
	m.Value = m.Gradient * matrix.Norm(x)
	return m
}

func (f *quadratic) Hessian() Hessian {
	if f.p == nil {
		return Hessian{Form: operator.Form{Kind: operator.Scaled}}
	}
	return Hessian{Form: operator.Form{Kind: f.side, Scale: f.weight, Matrix: f.p}}
}
