package smooth

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	// lossRun is how many samples share one logarithm. Each brings a factor of at
	// most 2, so their product cannot overflow.
	lossRun = 1000
	// lossPart is how many samples make one piece of parallel work.
	lossPart = 4 * lossRun
)

// logistic is weight sum_j log(1 + exp(-b_j (a x)_j)).
type logistic struct {
	shape, image array.Shape
	weight       float64
	a            linalg.Matrix
	signs        []float64 // b
	scores       []float64 // a x
	slopes       []float64 // the derivative of each loss by its score
	losses       []float64 // by part
	normSq       func() float64
}

func newLogistic(spec *pb.Logistic, shape array.Shape) (Function, error) {
	weight, err := parseWeight(spec.Weight)
	if err != nil {
		return nil, err
	}
	a, err := parseData(spec.GetA(), spec.GetIntercept(), shape)
	if err != nil {
		return nil, err
	}
	f := &logistic{shape: shape, image: imageShape(a, shape), weight: weight, a: a}
	if f.signs, err = parseLabels(spec.GetB(), f.image); err != nil {
		return nil, err
	}
	n := len(f.signs)
	f.scores, f.slopes, f.losses = make([]float64, n), make([]float64, n), make([]float64, (n+lossPart-1)/lossPart)
	f.normSq = sync.OnceValue(func() float64 { return operator.MatrixNormSq(a) })
	return f, nil
}

func parseLabels(b *pb.Array, shape array.Shape) ([]float64, error) {
	if b == nil {
		return nil, fault.Inputf("b is missing; give %d labels, either -1 and +1 or 0 and 1", shape.Len())
	}
	labels, err := parseEntries("b", b, shape)
	if err != nil {
		return nil, err
	}
	signs, lowest := make([]float64, len(labels)), floats.Min(labels)
	for k, label := range labels {
		switch {
		case label == 1:
			signs[k] = 1
		case label == lowest && (label == 0 || label == -1):
			signs[k] = -1
		default:
			return nil, fault.Inputf("b: label %d (counting from 1) is %v; the labels must be either -1 and +1 or 0 and 1", k+1, label)
		}
	}
	return signs, nil
}

func (f *logistic) Gradient(dst, x []float64) float64 {
	f.a.MulLeft(f.image.View(f.scores), false, 1, f.shape.View(x), 0)
	linalg.Parallel(len(f.losses), f)
	f.a.MulLeft(f.shape.View(dst), true, f.weight, f.image.View(f.slopes), 0)
	return f.weight * floats.Sum(f.losses)
}

// Do implements linalg.Work.
func (f *logistic) Do(part int) {
	f.losses[part] = 0
	for lo, end := part*lossPart, min((part+1)*lossPart, len(f.signs)); lo < end; lo += lossRun {
		hi := min(lo+lossRun, end)
		f.losses[part] += logLoss(f.slopes[lo:hi], f.scores[lo:hi], f.signs[lo:hi])
	}
}

// logLoss sets the slopes of at most lossRun samples and returns their loss. For
// a margin m the loss is max(-m, 0) + log(1 + e) with e = exp(-|m|) <= 1. The
// logarithms are taken as one, of a product, except that a small e, which 1 + e
// would round away, goes through the series.
func logLoss(slopes, scores, signs []float64) float64 {
	for j, score := range scores {
		slopes[j] = math.Exp(-math.Abs(score))
	}
	sum, product := 0.0, 1.0
	for j, sign := range signs {
		margin, e := sign*scores[j], slopes[j]
		if e < 1e-4 {
			sum += e * (1 - e*(0.5-e/3))
		} else {
			product *= 1 + e
		}
		wrong := float64(math.Float64bits(margin) >> 63) // without a branch, which would mispredict
		sum += max(-margin, 0)
		slopes[j] = -sign * (e + wrong*(1-e)) / (1 + e)
	}
	return sum + math.Log(product)
}

func (f *logistic) Lipschitz() float64 { return f.weight * f.normSq() / 4 }

func (f *logistic) Recession(d []float64) (slope, curved float64) {
	f.a.MulLeft(f.image.View(f.scores), false, 1, f.shape.View(d), 0)
	for j, score := range f.scores {
		slope += max(-f.signs[j]*score, 0)
	}
	return f.weight * slope, 0
}

func (f *logistic) Scales() units.Scales {
	gradient := linalg.NewDense(f.shape.Rows, f.shape.Cols)
	f.a.MulLeft(gradient, true, f.weight/2, f.image.View(f.signs), 0)
	return units.Scales{Slope: matrix.Norm(gradient.Data), Curvature: f.weight * meanSquare(f.a) / 4}
}

func (f *logistic) Minorant(x []float64) Minorant {
	length, terms := math.Sqrt(meanSquare(f.a)*float64(f.shape.Rows)), imageTerms(f.a, f.shape.View(x))
	slopes := matrix.Norm(f.slopes)
	return Minorant{
		Convexity: func() float64 { return 0 },
		Value:     f.weight * (floats.Sum(f.losses) + slopes*terms), Gradient: f.weight * length * (slopes + terms),
		Count: f.image.Rows + f.shape.Rows,
	}
}

func (f *logistic) Data() linalg.Matrix { return f.a }

func (f *logistic) Curvatures(dst []float64) {
	for j, slope := range f.slopes {
		p := math.Abs(slope)
		dst[j] = f.weight * p * max(1-p, 0)
	}
}
