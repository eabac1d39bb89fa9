package models

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/task/formulation"
	"github.com/padmm/padmm/internal/task/imputation"
	"github.com/padmm/padmm/internal/task/imputation/factored"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	mostFolds = 100
	// The path falls by lambdaStep from the lambda that gives L = 0, to a ten-thousandth of it.
	lambdaStep, mostLambdas = 0.7, 27
	// The first fold ends the path once pastTheBest lambdas in a row have failed to take
	// leastGain off the squared error. Small lambdas cost the most, since their rank is high.
	pastTheBest, leastGain = 2, 1e-3
	// These are enough to compare held-out errors. The first allows a gap ten times as wide.
	wholeTolerance, thinTolerance = 1e-3, 1e-2

	// The blocks that a regression's result has too.
	pathLambda, cvLoss = "path_lambda", "cv_loss"
)

// validation is a completion whose lambda is chosen by holding out each of cv shares of the
// known entries in turn, and fitting the rest along a path.
type validation struct {
	*complete
	largest float64 // the least lambda that gives L = 0
	folds   int
	foldOf  []uint8 // of each known entry
	// scores holds the mean squared error of each trial so far, fold by fold.
	scores []float64

	fold     int
	training linalg.Matrix
	held     []linalg.Entry
}

func newValidation(m *complete) (formulation.Formulation, error) {
	v := &validation{complete: m, folds: int(m.spec.GetCv()), foldOf: make([]uint8, countKnownIn(m.given))}
	if len(v.foldOf) < v.folds {
		return nil, fault.Inputf("cv is %d, and only %d entries are known", v.folds, len(v.foldOf))
	}
	for k := range v.foldOf {
		v.foldOf[k] = uint8(k % v.folds)
	}
	rand.New(rand.NewPCG(m.spec.GetSeed(), 0)).Shuffle(len(v.foldOf), func(a, b int) { v.foldOf[a], v.foldOf[b] = v.foldOf[b], v.foldOf[a] })
	v.largest = cmp.Or(factored.Norm(sparseKnown(m.units.into(m.given), func() bool { return true })), 1)
	if math.IsNaN(v.largest - v.largest) {
		return nil, fault.Inputf("data: the entries are too large to compute with; use a larger unit")
	}
	return v, nil
}

func (v *validation) lambdaAt(step int) float64 {
	return v.largest * math.Pow(lambdaStep, float64(step))
}

// steps returns the length of the path, which is mostLambdas until the first fold has ended it.
func (v *validation) steps() int {
	best := 0
	for step, score := range v.scores[:min(len(v.scores), mostLambdas)] {
		// While the rank is low the gains are small, but grow.
		if gain := v.scores[max(step-1, 0)] - score; score < (1-leastGain)*v.scores[best] || step > 1 && gain > max(v.scores[step-2]-v.scores[step-1], 0) {
			best = step
		}
		if step-best == pastTheBest {
			return step + 1
		}
	}
	return mostLambdas
}

// holdOut leaves out of the scores an entry whose feature has no other: no lambda can predict it.
func (v *validation) holdOut(fold int) {
	if v.training != nil && v.fold == fold {
		return
	}
	k := -1
	trains := func() bool { k++; return int(v.foldOf[k]) != fold }
	training := sparseKnown(v.given, trains)
	if v.fold, v.training, v.held, k = fold, training, nil, -1; !matrix.IsSparse(v.given) {
		v.training = unstoredAsNaN(training)
	}
	units := unitsOf(v.spec, training)
	eachKnown(v.given, func(i, j int, value float64) {
		if !trains() && units.counts[units.feature(i, j)] > 0 {
			v.held = append(v.held, linalg.Entry{Row: i, Col: j, Value: value})
		}
	})
}

// Trial implements formulation.Chooser.
func (v *validation) Trial() (formulation.Formulation, float64) {
	fold, step := len(v.scores)/v.steps(), len(v.scores)%v.steps()
	if fold == v.folds {
		return nil, 0
	}
	v.holdOut(fold)
	// Noise, which lambda must outweigh, has a norm that grows as the root of the entries.
	trial := completing(v.spec, v.training, math.Sqrt(1-1/float64(v.folds))*v.lambdaAt(step))
	if trial.trial = true; matrix.IsSparse(v.given) {
		return trial, thinTolerance
	}
	return trial, wholeTolerance
}

// Score implements formulation.Chooser.
func (v *validation) Score(result *pb.Result) (warm bool, err error) {
	if result.GetSummary().GetStatus() == pb.Status_STATUS_NUMERICAL_ERROR {
		return false, fault.Inputf("cross-validation failed: %s", result.GetSummary().GetMessage())
	}
	var estimates []float64
	if matrix.IsSparse(v.given) {
		fitted, err := imputation.FitOf(result)
		if err != nil {
			return false, err
		}
		var places [2][]int
		for _, e := range v.held {
			places[0], places[1] = append(places[0], e.Row), append(places[1], e.Col)
		}
		estimates = fitted.Entries(places)
	} else {
		l := v.shape.View(array.Floats(result.GetBlocks()[0].GetArray().GetData()))
		for _, e := range v.held {
			estimates = append(estimates, l.At(e.Row, e.Col))
		}
	}
	v.scores = append(v.scores, v.meanSquare(func(k int) float64 { return estimates[k] }))
	return len(v.scores)%v.steps() != 0, nil
}

// meanSquare returns that of the errors at the held entries, in each feature's scale.
func (v *validation) meanSquare(estimate func(k int) float64) (mean float64) {
	for k, e := range v.held {
		miss := estimate(k) - e.Value
		if v.units != nil {
			miss /= v.units.scales[v.units.feature(e.Row, e.Col)]
		}
		mean += miss * miss / float64(len(v.held))
	}
	return mean
}

// Scores implements formulation.Chooser.
func (v *validation) Scores() []float64 { return v.scores }

// Restore implements formulation.Chooser.
func (v *validation) Restore(scores []float64) error {
	if v.scores = slices.Clone(scores); len(scores) > v.folds*v.steps() {
		return fault.Inputf("checkpoint: it has more scores than there are folds and lambdas")
	}
	return nil
}

// losses returns the mean score of each lambda over the folds that are done, or in the first so far.
func (v *validation) losses() []float64 {
	steps := v.steps()
	done := len(v.scores) / steps
	if done == 0 {
		return v.scores
	}
	losses := make([]float64, steps)
	for k, score := range v.scores[:done*steps] {
		losses[k%steps] += score / float64(done)
	}
	return losses
}

func (v *validation) best() int {
	if losses := v.losses(); len(losses) > 0 {
		return max(slices.Index(losses, slices.Min(losses)), 0)
	}
	return 0
}

// Open implements formulation.Opener.
func (v *validation) Open(ctx context.Context, site blocks.Site, options *pb.Options, plain bool) (formulation.Bracketing, error) {
	v.lambda, v.training, v.held = v.lambdaAt(v.best()), nil, nil
	return v.complete.Open(ctx, site, options, plain)
}

// Describe implements formulation.Chooser.
func (v *validation) Describe(result *pb.Result) {
	if len(v.scores) < v.folds*v.steps() {
		note(result, fmt.Sprintf("cross-validation was cut short in fold %d of %d, so this lambda is not its choice", len(v.scores)/v.steps()+1, v.folds))
		return
	}
	losses, baseline := v.losses(), 0.0
	for fold := range v.folds {
		v.holdOut(fold)
		units := unitsOf(v.spec, v.training)
		baseline += v.meanSquare(func(k int) float64 { return units.means[units.feature(v.held[k].Row, v.held[k].Col)] }) / float64(v.folds)
	}
	setFigure(result, "cv_rmse", math.Sqrt(losses[v.best()]))
	setFigure(result, "baseline_rmse", math.Sqrt(baseline))
	lambdas := make([]float64, len(losses))
	for step := range lambdas {
		lambdas[step] = v.lambdaAt(step)
	}
	result.Blocks = append(result.Blocks, &pb.NamedArray{Name: pathLambda, Array: array.FromVector(lambdas)}, &pb.NamedArray{Name: cvLoss, Array: array.FromVector(losses)})
}
