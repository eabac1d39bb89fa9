// Package regression is the task of the models lasso and logistic. By default it
// fits by working sets over shards of the samples, one lambda after another. Where
// a method is named, it restates one fit for the consensus iteration, and uses the
// working sets only to bound the optimum.
package regression

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/blocks/workingset"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// lambdaShare is the default lambda, as a share of the least that gives w = 0.
const lambdaShare = 0.01

// maxClassWeights limits a fit to several classes, whose size no check can know before
// the target is read.
const maxClassWeights = 1 << 25

// Task is a regression. It is a formulation.Opener, and of no use until it is open.
type Task struct {
	spec *pb.Model
	loss workingset.Loss
	// These are nil where only the workers see the data; weights and folds also if absent.
	rows                   linalg.Matrix
	target, weights, folds []float64
	foldCount              int

	tol       float64
	budget    int64
	shards    *blocks.Shards
	data      *workingset.Data
	solver    *workingset.Solver
	lambdaMax float64
	plain     *consensus // nil unless a method is named
	kept      bool       // the shards and the solver outlast Close
}

// New takes a spec that has passed its check, and its data with a sample in each
// row, which is nil for worker files.
func New(spec *pb.Model, rows linalg.Matrix) (formulation.Formulation, error) {
	t := &Task{spec: spec, rows: rows}
	if spec.GetName() == "logistic" {
		t.loss = workingset.Logistic
	}
	var vectors [3][]float64
	for k, field := range perSample(spec) {
		if field.array == nil {
			continue
		}
		samples, _ := rows.Dims()
		var err error
		if vectors[k], err = array.Entries(field.array, array.Shape{Rows: samples, Cols: 1}); err != nil {
			return nil, fmt.Errorf("%s: %w", field.name, err)
		}
	}
	t.target, t.weights, t.folds = vectors[0], vectors[1], vectors[2]
	folds, err := countFolds(t.folds)
	if err := cmp.Or(err, checkWeights(t.weights)); err != nil {
		return nil, err
	}
	t.foldCount = max(folds, int(spec.GetCv()))
	return t, nil
}

// Keep lets the task be opened again after Close, and then go on with its shards, its
// working set and its Hessian's factor. The shards must be in this process. The spec may
// differ from the first in lambda alone.
func (t *Task) Keep(spec *pb.Model) { t.spec, t.kept = spec, true }

// Open implements formulation.Opener.
func (t *Task) Open(ctx context.Context, site blocks.Site, options *pb.Options, plain bool) (own formulation.Bracketing, err error) {
	if plain && (hasPath(t.spec) || t.weights != nil) {
		return nil, errNotPlain("weights, a path or cross-validation")
	}
	// A cross-validation that was cut short leaves the shards without a fold.
	ready := t.solver != nil && !plain && t.plain == nil && t.foldCount == 0 && t.budget == options.GetMemoryBudget()
	if t.tol, t.budget = options.GetTol(), options.GetMemoryBudget(); !ready {
		if err := t.load(ctx, site); err != nil {
			return nil, err
		}
	}
	if plain {
		t.plain, err = newConsensus(t)
		return nil, err
	}
	path, err := newPath(ctx, t)
	if err != nil {
		return nil, err
	}
	return path, nil
}

// load builds the shards and the solver.
func (t *Task) load(ctx context.Context, site blocks.Site) (err error) {
	t.solver, t.plain = nil, nil
	if t.shards, err = blocks.OpenShards(ctx, site, t.setups(), nil); err != nil {
		return err
	}
	if t.data, err = workingset.Describe(ctx, t.shards, t.loss); err != nil {
		return err
	}
	if err := t.checkRange(ctx); err != nil {
		return err
	}
	if outputs := t.data.Outputs; outputs > 1 && int64(t.features())*int64(outputs) > maxClassWeights {
		return fault.Limitf("%d features and %d classes make more than %d weights; use fewer of either", t.features(), outputs, maxClassWeights)
	}
	thresholds, err := t.newSolver(ctx)
	for j, threshold := range thresholds {
		t.lambdaMax = max(t.lambdaMax, threshold/t.unit(j))
	}
	return err
}

func errNotPlain(what string) error {
	return fault.Inputf("%s cannot be fitted by the consensus iteration; leave out method and its options (penalty, penalty_rule, no_bb, no_anderson, kkt_every)", what)
}

// checkRange refuses entries that are not finite, or whose squares overflow.
func (t *Task) checkRange(ctx context.Context) error {
	feature, overflows := t.data.Overflow()
	if !overflows {
		return nil
	}
	if t.rows != nil {
		if err := array.CheckFinite(t.rows); err != nil {
			return fmt.Errorf("data: %w", err)
		}
	}
	extreme, err := t.data.Farthest(ctx, []int{feature})
	if err != nil {
		return err
	}
	return fault.Inputf("%s, whose weighted square is too large to compute with; if that marks a missing value, remove or fill it, and otherwise use a larger unit", t.place(extreme))
}

func (t *Task) newSolver(ctx context.Context) (thresholds []float64, err error) {
	if t.solver, thresholds, err = workingset.NewSolver(ctx, t.data, !t.spec.GetNoIntercept()); err == nil {
		t.solver.MemoryBudget = t.budget
	}
	return thresholds, err
}

// Close implements formulation.Opener.
func (t *Task) Close() error {
	if t.shards == nil || t.kept {
		return nil
	}
	return t.shards.Close()
}

func (t *Task) features() int { return len(t.data.Means) }

// unit returns the amount of a feature in which its weight is penalised.
func (t *Task) unit(j int) float64 {
	if !t.spec.GetStandardize() {
		return 1
	}
	return cmp.Or(t.data.Deviations[j], math.Abs(t.data.Means[j]), 1)
}

// lambda returns that of a single fit.
func (t *Task) lambda() float64 {
	if t.spec.Lambda == nil {
		return lambdaShare * t.lambdaMax
	}
	return t.spec.GetLambda()
}

// ridge returns the weight of |w|^2 / 2 that goes with a lambda.
func (t *Task) ridge(lambda float64) float64 { return t.spec.GetL2() + t.spec.GetL2PerLambda()*lambda }

// penalise sets the solver's penalty, for samples that have a share of the weight.
func (t *Task) penalise(lambda, share float64) {
	t.solver.SetPenalty(func(j int) (l1, l2 float64) {
		unit := t.unit(j)
		return share * lambda * unit, share * t.ridge(lambda) * unit * unit
	})
}
