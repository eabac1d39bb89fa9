package factored

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
)

const (
	// Up to so many columns, the norm of the residual comes from its whole Gram matrix.
	mostGramColumns = 1000
	// Beyond, it comes from Lanczos, and is too low for this share of the random starts.
	failureChance    = 1e-6
	mostLanczosSteps = 5000
	// roughLanczosSteps serve a fit that ends unsolved, and the choice of a path.
	roughLanczosSteps = 200
	// lanczosStride is the number of steps between two looks at the bracket.
	lanczosStride = 20
	epsilon       = 0x1p-52
)

// dualAt returns the dual objective, <Y, X> - |Y|^2 / 2, at the best multiple Y of the
// residual whose norm is at most lambda, if no gain exceeds the given one.
func (s *Solver) dualAt(gain float64) float64 {
	if s.at.squares == 0 {
		return 0
	}
	share := max(min(1/math.Sqrt(gain), s.at.overlap/s.at.squares), 0)
	return share * (s.at.overlap - share*s.at.squares/2) * (1 - objectiveRounding)
}

func (s *Solver) gapAt(gain float64) float64 {
	if s.at.objective == 0 {
		return 0
	}
	return max(1-s.dualAt(gain)/s.at.objective, 0)
}

// prove raises the lower bound to what the residual supports.
func (s *Solver) prove(ctx context.Context, steps int) error {
	var gain float64
	var err error
	if s.cols <= mostGramColumns {
		gain, err = s.largestGain(ctx)
	} else {
		gain, err = lanczos(s.cols, steps, func(q linalg.Dense) (linalg.Dense, error) { return s.apply(ctx, timesGram, q) },
			func(lower, upper float64) bool {
				return s.gapAt(upper) <= s.tol || s.gapAt(lower) > s.tol && s.gapAt(upper) < 2*s.gapAt(lower)
			})
	}
	if dual := s.dualAt(gain); err == nil && dual >= 0 {
		s.lower, s.review.gap = max(s.lower, dual), s.gapAt(gain)
	}
	return err
}

func (s *Solver) largestGain(ctx context.Context) (float64, error) {
	sums, err := s.shards.Sum(ctx, wholeGram)
	if err != nil {
		return 0, err
	}
	squares, _, err := new(linalg.Eigen).Decompose(linalg.Dense{Rows: s.cols, Cols: s.cols, Data: sums[0]}, math.Inf(1))
	if err != nil {
		return 0, err
	}
	return (squares[0] + (math.Sqrt(float64(s.rows))+float64(s.cols))*epsilon*s.at.squares) / (s.lambda * s.lambda), nil
}

// Norm returns a bound on the largest singular value, which is usually within 0.1% of it.
func Norm(m *linalg.Sparse) float64 {
	x, _, unit := standardForm(m)
	r := &rows{known: *x, residual: *x}
	square, _ := lanczos(x.Cols, roughLanczosSteps, func(q linalg.Dense) (linalg.Dense, error) {
		q.Data = slices.Clone(r.back(x, r.times(q.Data)))
		return q, nil
	}, func(lower, upper float64) bool { return upper <= 1.002*lower })
	return unit * math.Sqrt(square)
}

// lanczos returns an upper bound on the largest eigenvalue of a semidefinite operator, as
// soon as it and a lower one are enough.
//
// The Lanczos vectors have the length 1, and are polynomials p of the operator times the
// start. So |p(largest)| is at most 1 over the start's part along that eigenvector, which
// for a random start is seldom tiny (Hochstenbach, 2013). This needs no orthogonality.
func lanczos(n, steps int, apply func(linalg.Dense) (linalg.Dense, error), enough func(lower, upper float64) bool) (upper float64, err error) {
	q, before := gaussian(rand.New(rand.NewPCG(2, 0)), n, 1), linalg.NewDense(n, 1)
	linalg.Scale(q.Data, 1/math.Sqrt(linalg.Dot(q.Data, q.Data)), q.Data)
	leastPart := failureChance * math.Sqrt(math.Pi/2/float64(n))
	var t tridiagonal
	for length := 0.0; ; {
		next, err := apply(q)
		if err != nil {
			return 0, err
		}
		linalg.Axpby(next.Data, -length, before.Data, 1, next.Data)
		diagonal := linalg.Dot(next.Data, q.Data)
		linalg.Axpby(next.Data, -diagonal, q.Data, 1, next.Data)
		length = math.Sqrt(linalg.Dot(next.Data, next.Data))
		t.diagonal, t.beside = append(t.diagonal, diagonal), append(t.beside, length)
		if last := len(t.diagonal) >= steps || !(length > 0); last || len(t.diagonal)%lanczosStride == 0 {
			if upper = t.reaches(1 / leastPart); last || enough(t.reaches(0), upper) {
				return upper, nil
			}
		}
		linalg.Scale(next.Data, 1/length, next.Data)
		before, q = q, next
	}
}

// tridiagonal holds the recurrence of the Lanczos polynomials.
type tridiagonal struct{ diagonal, beside []float64 }

// reaches returns the point beyond all their roots at which one of them first exceeds a height.
func (t tridiagonal) reaches(height float64) float64 {
	exceeds := func(x float64) bool {
		pivot, logarithm, highest := 1.0, 0.0, math.Inf(-1)
		for k, d := range t.diagonal {
			if k > 0 {
				d += t.beside[k-1] * t.beside[k-1] / pivot
			}
			if pivot = x - d; pivot <= 0 {
				return false
			}
			logarithm += math.Log(pivot / t.beside[k])
			highest = max(highest, logarithm)
		}
		return highest > math.Log(height)
	}
	lo, hi := 0.0, slices.Max(t.diagonal)+2*slices.Max(t.beside)
	for hi > 0 && !math.IsInf(hi, 1) && !exceeds(hi) {
		hi *= 2
	}
	for hi-lo > 2*epsilon*hi {
		if middle := (lo + hi) / 2; exceeds(middle) {
			hi = middle
		} else {
			lo = middle
		}
	}
	return hi * (1 + float64(len(t.diagonal))*epsilon)
}
