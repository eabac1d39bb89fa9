package regression

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/padmm/padmm/internal/blocks/workingset"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	// A path that is not told otherwise has so many lambdas. It ends at lambdaShare of
	// the largest, or at tallShare if there are more samples than features.
	defaultPath = 100
	tallShare   = 1e-4
)

// path is the default iteration. It fits each lambda, from the solution of the one
// before: first to all samples, then without each fold in turn. A single fit is a
// path of one.
type path struct {
	*Task
	lambdas []float64
	weight  float64 // of all samples

	iteration int64
	fits      []fit      // to all samples, as far as they are done
	scores    []heldOut  // by fold and lambda, likewise
	heldOut   int        // the fold that the data are without, or -1
	begun     bool       // the solver has the penalty of the next fit
	start     *sparse    // where that fit begins, if not at the last one
	trouble   *unsettled // the first fit that could not be confirmed
}

// fit is the outcome at one lambda.
type fit struct {
	workingset.Bound
	w sparse
}

// sparse is a point by its nonzero coordinates.
type sparse struct{ coordinates, values []float64 }

func (s sparse) dense(size int) []float64 {
	w := make([]float64, size)
	for a, c := range s.coordinates {
		w[int(c)] = s.values[a]
	}
	return w
}

func sparseOf(w []float64) (s sparse) {
	for c, v := range w {
		if v != 0 {
			s.coordinates, s.values = append(s.coordinates, float64(c)), append(s.values, v)
		}
	}
	return s
}

// heldOut is the mean loss on a fold, and its weight.
type heldOut struct{ loss, weight float64 }

type unsettled struct {
	position int
	message  string
}

func newPath(ctx context.Context, t *Task) (*path, error) {
	p := &path{Task: t, lambdas: t.grid(), weight: t.data.Weight, heldOut: -1}
	folds := int(t.spec.GetCv())
	if folds == 0 {
		return p, nil
	}
	sizes := t.data.Sizes()
	if samples := int(floats.Sum(sizes)); folds > samples {
		return nil, fault.Inputf("cv is %d, but there are only %d samples", folds, samples)
	}
	if k := slices.Index(sizes, 1); k >= 0 {
		return nil, fault.Inputf("cv needs two samples of each class, but %s has one; remove that sample, or merge its class with another", t.className(k))
	}
	return p, t.data.DrawFolds(ctx, folds, t.spec.GetSeed())
}

func (t *Task) grid() []float64 {
	if !hasPath(t.spec) {
		return []float64{t.lambda()}
	}
	if lambdas := t.spec.GetLambdas(); len(lambdas) > 0 {
		return slices.Clone(lambdas)
	}
	count, last := int(t.spec.GetPath()), t.lambda()
	if count == 0 {
		count = defaultPath
	}
	if t.spec.Lambda == nil && floats.Sum(t.data.Sizes()) > float64(t.features()) {
		last = tallShare * t.lambdaMax
	}
	lambdas := slices.Repeat([]float64{last}, count)
	if t.lambdaMax > last && count > 1 {
		floats.LogSpan(lambdas, t.lambdaMax, last)
		lambdas[0], lambdas[count-1] = t.lambdaMax, last
	}
	return lambdas
}

// position counts the fits that are done.
func (p *path) position() int { return len(p.fits) + len(p.scores) }

func (p *path) done() bool { return p.position() == (1+p.foldCount)*len(p.lambdas) }

// stride returns the distance to the next lambda, as a share of that to the last. The
// lasso's weights are piecewise linear in lambda, and logistic ones nearer so in its logarithm.
func (p *path) stride() float64 {
	l := p.position() % len(p.lambdas)
	if l < 2 {
		return 0
	}
	share := (p.lambdas[l] - p.lambdas[l-1]) / (p.lambdas[l-1] - p.lambdas[l-2])
	if p.loss == workingset.Logistic {
		share = math.Log(p.lambdas[l]/p.lambdas[l-1]) / math.Log(p.lambdas[l-1]/p.lambdas[l-2])
	}
	return min(share, 1)
}

// turnTo gives the solver the data without a fold.
func (p *path) turnTo(ctx context.Context, fold int) error {
	if fold == p.heldOut {
		return nil
	}
	if err := p.data.HoldOut(ctx, fold); err != nil {
		return err
	}
	p.heldOut = fold
	_, err := p.newSolver(ctx)
	return err
}

// Iterate implements formulation.Iteration.
func (p *path) Iterate(ctx context.Context, progress *pb.Progress) error {
	fold, lambda := p.position()/len(p.lambdas)-1, p.lambdas[p.position()%len(p.lambdas)]
	if !p.begun {
		if err := p.turnTo(ctx, fold); err != nil {
			return err
		}
		if p.start != nil {
			p.solver.Start(p.start.dense(len(p.solver.W)))
		}
		p.penalise(lambda, p.data.Weight/p.weight)
		p.begun, p.start = true, nil
		if err := p.solver.Extrapolate(ctx, p.stride()); err != nil {
			return err
		}
	}
	if err := p.solver.Step(ctx, p.tol); err != nil {
		return err
	}
	p.iteration++
	bound := p.solver.Bound
	progress.Iteration, progress.Objective, progress.DualResidual, progress.Step = p.iteration, bound.Objective, 0, 1
	if bound.Gap > 0 {
		progress.DualResidual = min(bound.Gap/bound.Size, 1/math.SmallestNonzeroFloat32)
	}
	settled := bound.Meets(p.tol) && !bound.Separable
	if !settled && !bound.Final {
		return nil
	}
	if !settled && p.trouble == nil {
		message, err := p.diagnose(ctx)
		if err != nil {
			return err
		}
		if fold >= 0 {
			message = fmt.Sprintf("without fold %d, %s", fold+1, message)
		}
		if hasPath(p.spec) {
			message = fmt.Sprintf("at lambda %.6g, %s", lambda, message)
		}
		p.trouble = &unsettled{p.position(), message}
	}
	if p.begun = false; fold < 0 {
		p.fits = append(p.fits, fit{bound, sparseOf(p.solver.W)})
		return nil
	}
	loss, weight, err := p.solver.HeldOutLoss(ctx)
	p.scores = append(p.scores, heldOut{2 * loss, weight}) // the squared error, or the deviance
	return err
}

// answer returns the fit that the result holds, and its place on the path.
func (p *path) answer() (fit, int) {
	switch {
	case p.begun && len(p.fits) < len(p.lambdas):
		return fit{p.solver.Bound, sparseOf(p.solver.W)}, len(p.fits)
	case p.done() && p.foldCount > 0:
		best := p.validate().best
		return p.fits[best], best
	}
	return p.fits[len(p.fits)-1], len(p.fits) - 1
}

// Bracket implements formulation.Bracketing.
func (p *path) Bracket() formulation.Bracket {
	bound := p.solver.Bound
	if !p.begun || len(p.fits) == len(p.lambdas) {
		answer, _ := p.answer()
		bound = answer.Bound
	}
	b := formulation.Bracket{Lower: bound.Lower, Upper: bound.Objective, Gap: bound.Gap, Size: bound.Size, Final: p.done()}
	if !p.done() || p.trouble != nil {
		b.Gap, b.Size = math.Inf(1), 1
	}
	if p.trouble != nil {
		b.Suspect = p.trouble.message
	} else if !p.done() && hasPath(p.spec) {
		b.Suspect = fmt.Sprintf("%d of %d fits are done; raise the limit", p.position(), (1+p.foldCount)*len(p.lambdas))
	}
	return b
}

// validation is the held-out loss at each lambda, with its standard error over the folds.
type validation struct {
	loss, errors []float64
	// The places of the least loss, and of the largest lambda within one error of it.
	best, simplest int
}

func (p *path) validate() validation {
	count := len(p.lambdas)
	v := validation{loss: make([]float64, count), errors: make([]float64, count)}
	for i, score := range p.scores {
		v.loss[i%count] += score.weight / p.weight * score.loss
	}
	for i, score := range p.scores {
		miss := score.loss - v.loss[i%count]
		v.errors[i%count] += score.weight / p.weight * miss * miss
	}
	for l, variance := range v.errors {
		v.errors[l] = math.Sqrt(variance / float64(p.foldCount-1))
	}
	v.best = floats.MinIdx(v.loss)
	v.simplest = max(slices.IndexFunc(v.loss, func(loss float64) bool { return loss <= v.loss[v.best]+v.errors[v.best] }), 0)
	return v
}
