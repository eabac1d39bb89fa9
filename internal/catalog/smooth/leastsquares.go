package smooth

import (
	"math"
	"sync"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// cancelled is the share of its terms below which a misfit found through the
// Gram matrix has lost too many digits.
const cancelled = 1e-7

// leastSquares is weight / 2 |a x - b|^2.
type leastSquares struct {
	shape, image array.Shape
	weight       float64
	a            linalg.Matrix
	b, misfit    []float64
	bSq          float64
	atb          []float64 // a' b
	gram         func() linalg.Dense
	columnSq     func() []float64 // the diagonal of gram
	useGram      bool
	normSq       func() float64
}

func newLeastSquares(spec *pb.LeastSquares, shape array.Shape) (Function, error) {
	weight, err := parseWeight(spec.Weight)
	if err != nil {
		return nil, err
	}
	if spec.GetA() == nil && !spec.GetIntercept() {
		b, err := parseEntries("b", spec.GetB(), shape)
		return &distance{weight, b}, err
	}
	a, err := parseData(spec.GetA(), spec.GetIntercept(), shape)
	if err != nil {
		return nil, err
	}
	f := &leastSquares{shape: shape, image: imageShape(a, shape), weight: weight, a: a}
	if f.b, err = parseEntries("b", spec.GetB(), f.image); err != nil {
		return nil, err
	}
	f.bSq, f.misfit, f.atb = linalg.Dot(f.b, f.b), make([]float64, len(f.b)), make([]float64, shape.Len())
	a.MulLeft(shape.View(f.atb), true, 1, f.image.View(f.b), 0)
	f.gram = sync.OnceValue(func() linalg.Dense {
		gram := linalg.NewDense(shape.Rows, shape.Rows)
		new(matrix.Gram).Form(gram, a, nil)
		return gram
	})
	f.columnSq = sync.OnceValue(func() []float64 { return matrix.DiagonalOf(f.gram()) })
	// The Gram matrix pays when a product with it is cheaper than the two with
	// a, and it costs no more than a few hundred gradients.
	stored := matrix.Stored(a)
	f.useGram = shape.Rows*shape.Rows <= stored*3/2 && matrix.GramCost(a) <= 300*float64(stored*shape.Cols)
	f.normSq = sync.OnceValue(func() float64 {
		if f.useGram {
			return largestEigenvalue(f.gram())
		}
		return operator.MatrixNormSq(a)
	})
	return f, nil
}

func (f *leastSquares) Gradient(dst, x []float64) float64 {
	if !f.useGram {
		value := f.value(x)
		f.a.MulLeft(f.shape.View(dst), true, f.weight, f.image.View(f.misfit), 0)
		return value
	}
	f.gram().MulLeft(f.shape.View(dst), false, 1, f.shape.View(x), 0)
	misfitSq := linalg.Dot(x, dst) - 2*linalg.Dot(x, f.atb) + f.bSq
	linalg.Axpby(dst, -f.weight, f.atb, f.weight, dst)
	if misfitSq <= cancelled*f.magnitude(x) {
		return f.value(x)
	}
	return f.weight / 2 * misfitSq
}

// magnitude returns the size of the terms that add up to |a x - b|^2.
func (f *leastSquares) magnitude(x []float64) float64 {
	sum, cols := f.bSq, f.shape.Cols
	for j, sq := range f.columnSq() {
		for _, v := range x[j*cols : (j+1)*cols] {
			sum += sq * v * v
		}
	}
	return sum
}

// value leaves a x - b in misfit.
func (f *leastSquares) value(x []float64) float64 {
	copy(f.misfit, f.b)
	f.a.MulLeft(f.image.View(f.misfit), false, 1, f.shape.View(x), -1)
	return f.weight / 2 * linalg.Dot(f.misfit, f.misfit)
}

func (f *leastSquares) Lipschitz() float64 { return f.weight * f.normSq() }

func (f *leastSquares) Recession(d []float64) (slope, curved float64) {
	if f.weight == 0 {
		return 0, 0
	}
	f.a.MulLeft(f.image.View(f.misfit), false, 1, f.shape.View(d), 0)
	return 0, relative(f.misfit, math.Sqrt(f.normSq()), d)
}

func (f *leastSquares) Scales() units.Scales {
	dominance := units.Measure(f.b).Dominance()
	return units.Scales{Slope: f.weight * matrix.Norm(f.atb) / dominance, Curvature: f.weight * meanSquare(f.a), Dominance: dominance}
}

func (f *leastSquares) Minorant(x []float64) Minorant {
	length := math.Sqrt(meanSquare(f.a) * float64(f.shape.Rows))
	terms := math.Sqrt(f.bSq) + imageTerms(f.a, f.shape.View(x))
	m := Minorant{Convexity: func() float64 { return 0 }, Value: f.weight * terms * terms, Gradient: f.weight * length * terms, Count: f.image.Rows + f.shape.Rows}
	if !f.useGram {
		m.Value = terms * math.Sqrt(2*f.weight*f.value(x))
	}
	if f.shape.Rows <= min(f.image.Rows, maxEigenOrder) {
		m.Convexity = func() float64 { return f.weight * leastEigenvalue(f.gram()) }
	}
	return m
}

func (f *leastSquares) Hessian() Hessian {
	return Hessian{Form: operator.Form{Kind: operator.Left, Scale: math.Sqrt(f.weight), Matrix: f.a}, Factored: true, Gram: f.gram}
}

// distance is least squares with the identity for a.
type distance struct {
	weight float64
	b      []float64
}

func (f *distance) Gradient(dst, x []float64) float64 {
	linalg.Axpby(dst, 1, x, -1, f.b)
	value := f.weight / 2 * linalg.Dot(dst, dst)
	linalg.Scale(dst, f.weight, dst)
	return value
}

func (f *distance) Lipschitz() float64 { return f.weight }

func (f *distance) Recession(d []float64) (slope, curved float64) {
	if f.weight == 0 {
		return 0, 0
	}
	return 0, relative(d, 1, d)
}

func (f *distance) Scales() units.Scales {
	b := units.Measure(f.b)
	return units.Scales{Slope: f.weight * b.Ordinary, Curvature: f.weight, Dominance: b.Dominance()}
}

func (f *distance) Minorant(x []float64) Minorant {
	distanceSq := linalg.DistSq(x, f.b)
	return Minorant{Convexity: func() float64 { return f.weight }, Value: f.weight * distanceSq, Gradient: f.weight * math.Sqrt(distanceSq)}
}

func (f *distance) Hessian() Hessian {
	return Hessian{Form: operator.Form{Kind: operator.Scaled, Scale: f.weight}}
}
