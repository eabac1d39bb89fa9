// Package factored completes a thinly known matrix X without ever forming it:
//
//	minimise lambda |L|_* + |R|^2 / 2,  where R = X - L at the known entries and 0 elsewhere.
//
// With L = U V', the nuclear norm is the least (|U|^2 + |V|^2) / 2. Given V, each row of U
// is a small ridge regression, which the shards solve. That leaves a smooth
// function of V alone (variable projection), which L-BFGS descends. A stationary V is
// optimal if no singular value of R exceeds lambda; otherwise the singular vectors in
// excess become new columns. R, shrunk until none does, is a dual point, and gives the bound.
package factored

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// leastLambda is relative to the largest entry.
const leastLambda = 1e-12

// Solver is one fit. It works on the data or its transpose, whichever is tall, divided by unit.
type Solver struct {
	shards     *blocks.Shards
	rows, cols int
	transposed bool
	unit       float64
	lambda     float64
	tol        float64
	mostRank   int
	worst      float64 // the objective above which a start is given up for L = 0
	random     *rand.Rand

	iteration int64
	start     linalg.Dense // V before the first iteration
	at        point
	descent   descent
	review    review
	lower     float64 // the best bound so far
	trouble   string  // why no iteration can narrow the bracket, if none can
}

// point is a V, with the best U for it.
type point struct {
	v, gradient linalg.Dense
	// objective is at least that of U V', and meets it where the factors are balanced.
	objective float64
	// |R|^2 and <R, X>.
	squares, overlap float64
}

// Open shares out the known entries. The options must have their defaults filled in.
func Open(ctx context.Context, site blocks.Site, known *linalg.Sparse, lambda float64, options *pb.Options) (*Solver, error) {
	s := &Solver{tol: options.GetTol(), random: rand.New(rand.NewPCG(1, 0))}
	var x *linalg.Sparse
	x, s.transposed, s.unit = standardForm(known)
	if math.IsInf(s.unit*s.unit*float64(len(x.Values)), 0) {
		return nil, fault.Inputf("data: an entry of about %.0e has a square too large to compute with; if it marks a missing value, remove it, and otherwise use a larger unit", s.unit)
	}
	// Beyond the norm of the data every lambda gives L = 0.
	s.rows, s.cols, s.lambda = x.Rows, x.Cols, min(lambda/s.unit, float64(2*len(x.Values)))
	squares := linalg.Dot(x.Values, x.Values)
	if s.start, s.worst = (linalg.Dense{Rows: s.cols}), squares; squares == 0 {
		s.lambda = 1
	}
	if s.lambda < leastLambda {
		return nil, fault.Inputf("lambda is %g, which is lost in the rounding of entries of about %.0e; raise it, or remove an entry that only marks a missing value", lambda, s.unit)
	}
	all, err := setups(x, s.lambda, int(options.GetShards()))
	if err != nil {
		return nil, err
	}
	s.mostRank = int(min(options.GetMemoryBudget()/bytesForEachRank(s.rows, s.cols), int64(s.cols)))
	s.shards, err = blocks.OpenShards(ctx, site, all, nil)
	return s, err
}

// standardForm returns a tall copy whose entries are below 1, and the power of two that they were divided by.
func standardForm(known *linalg.Sparse) (x *linalg.Sparse, transposed bool, unit float64) {
	if transposed = known.Rows < known.Cols; transposed {
		known = known.T()
	}
	_, exponent := math.Frexp(matrix.MaxAbs(known.Values))
	scaled := *known
	scaled.Values = make([]float64, len(known.Values))
	for k, v := range known.Values {
		scaled.Values[k] = math.Ldexp(v, -exponent)
	}
	return &scaled, transposed, math.Ldexp(1, exponent)
}

// Close frees the shards.
func (s *Solver) Close() error { return s.shards.Close() }

// likelyRank is a guess: that at which the shorter factor has as many entries as are known.
func likelyRank(cols, known int) int { return min(max(known/cols, leastGrowth), cols) }

// bytesForEachRank counts U with its image and its copies in the result, and V with the
// arrays of the descent and of the search for new columns.
func bytesForEachRank(rows, cols int) int64 { return 8 * int64(3*rows+(2*memory+12)*cols) }

// LikelyBytes estimates the memory of a fit, apart from the data as given.
func LikelyBytes(rows, cols, known int, budget int64) int64 {
	const eachEntry = 48 // centred, scaled or transposed, as a residual and as a one
	rows, cols = max(rows, cols), min(rows, cols)
	return eachEntry*int64(known) + min(bytesForEachRank(rows, cols)*int64(likelyRank(cols, known)), budget)
}

// evaluate fits the rows to v, which the shards then hold the residual of.
func (s *Solver) evaluate(ctx context.Context, v linalg.Dense, share float64) (point, error) {
	sums, err := s.shards.Sum(ctx, fitRows, v.Data, []float64{share})
	if err != nil {
		return point{}, err
	}
	p := point{v: v, gradient: linalg.Dense{Rows: v.Rows, Cols: v.Cols, Data: sums[1]}, squares: sums[0][0], overlap: sums[0][2]}
	p.objective = (p.squares + s.lambda*(sums[0][1]+linalg.Dot(v.Data, v.Data))) / 2
	linalg.Axpby(p.gradient.Data, s.lambda, v.Data, -1, p.gradient.Data)
	return p, nil
}

// apply returns the sum of an operation that maps a matrix to one of the same shape,
// for the residual over lambda.
func (s *Solver) apply(ctx context.Context, op int, q linalg.Dense) (linalg.Dense, error) {
	sums, err := s.shards.Sum(ctx, op, q.Data)
	if err != nil {
		return q, err
	}
	q.Data = sums[0]
	linalg.Scale(q.Data, 1/(s.lambda*s.lambda), q.Data)
	return q, nil
}

// Iterate takes a step, and now and then reviews the rank and the bound.
func (s *Solver) Iterate(ctx context.Context, progress *pb.Progress) (err error) {
	moved := false
	if s.at.v.Rows > 0 {
		moved, err = s.step(ctx)
	} else if s.at, err = s.evaluate(ctx, s.start, s.tol/100); err == nil && !(s.at.objective <= s.worst) {
		s.at, err = s.evaluate(ctx, linalg.Dense{Rows: s.cols}, 0)
	}
	if s.review.wait--; err == nil && (!moved || s.review.wait <= 0) {
		err = s.reconsider(ctx)
	}
	s.iteration++
	progress.Iteration, progress.Objective, progress.DualResidual, progress.Step = s.iteration, s.at.objective*s.unit*s.unit, s.review.gap, 1
	return err
}

// Bracket is that of formulation.Bracketing.
func (s *Solver) Bracket() formulation.Bracket {
	return formulation.Bracket{
		Lower: s.lower * s.unit * s.unit, Upper: s.at.objective * s.unit * s.unit,
		Gap: s.at.objective - s.lower, Size: s.at.objective, Final: s.trouble != "", Suspect: s.trouble,
	}
}
