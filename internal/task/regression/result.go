package regression

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/tabular"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The names in a result.
const (
	methodName = "working-sets"

	weightsName   = "w"
	interceptName = "intercept"
	consensusName = "consensus"

	deviationsName = "deviations"
	classesName    = "classes"
	pathLambda     = "path_lambda"
	pathObjective  = "path_objective"
	pathNonzeros   = "path_nonzeros"
	pathIntercept  = "path_intercept"
	pathFeatures   = "path_features"
	pathWeights    = "path_w"
	cvLoss         = "cv_loss"
	cvError        = "cv_error"
	cvFoldLoss     = "cv_fold_loss"
)

// descriptions are the blocks of a result that a warm start has no use for.
var descriptions = []string{
	deviationsName, classesName, pathLambda, pathObjective, pathNonzeros, pathIntercept, pathFeatures, pathWeights, cvLoss, cvError, cvFoldLoss,
}

func vector(name string, v []float64) *pb.NamedArray {
	return &pb.NamedArray{Name: name, Array: array.FromVector(v)}
}

func table(name string, m linalg.Dense) *pb.NamedArray {
	return &pb.NamedArray{Name: name, Array: array.FromMatrix(m)}
}

// featuresOf returns the features that a point uses, in ascending order.
func (t *Task) featuresOf(w sparse) (features []int) {
	for _, c := range w.coordinates {
		if j := int(c) / t.data.Outputs; j < t.features() {
			features = append(features, j)
		}
	}
	return slices.Compact(features)
}

// centre makes the intercepts of several classes add up to 0.
func centre(intercepts []float64) []float64 {
	if len(intercepts) > 1 {
		floats.AddConst(-stat.Mean(intercepts, nil), intercepts)
	}
	return intercepts
}

// report puts into a result what every fit has.
func (t *Task) report(result *pb.Result, w []float64, lambda float64) {
	outputs := t.data.Outputs
	weights := linalg.Dense{Rows: t.features(), Cols: outputs, Data: w[:len(w)-outputs]}
	result.Blocks = []*pb.NamedArray{
		vector(weightsName, weights.Data), vector(interceptName, centre(slices.Clone(w[len(w)-outputs:]))), vector(deviationsName, slices.Clone(t.data.Deviations)),
	}
	if outputs > 1 {
		result.Blocks[0] = table(weightsName, weights)
	}
	if t.data.Classes != nil {
		result.Blocks = append(result.Blocks, vector(classesName, slices.Clone(t.data.Classes)))
	}
	result.Schema = tabular.Describe(t.spec)
	result.Summary.Figures = map[string]float64{"lambda": lambda, "lambda_max": t.lambdaMax, "nonzeros": float64(len(t.featuresOf(sparseOf(w))))}
}

// Finish implements formulation.Iteration.
func (p *path) Finish(ctx context.Context, result *pb.Result) (err error) {
	if result.State, err = p.State(ctx); err != nil {
		return err
	}
	answer, place := p.answer()
	w := answer.w.dense(len(p.solver.W))
	if p.heldOut >= 0 {
		if err := p.turnTo(ctx, -1); err != nil {
			return err
		}
		p.solver.Start(w)
		p.penalise(p.lambdas[place], 1)
	}
	gradients, kkt, err := p.solver.Inspect(ctx)
	if err != nil {
		return err
	}
	p.report(result, w, p.lambdas[place])
	result.Summary.Method, result.Summary.Objective, result.Summary.KktResidual = methodName, answer.Objective, kkt
	if err := p.advise(ctx, result.GetSummary(), answer, gradients); err != nil {
		return err
	}
	linalg.Scale(gradients.Data, -1, gradients.Data)
	result.Duals = []*pb.NamedArray{table(consensusName, gradients)}
	if hasPath(p.spec) && len(p.fits) > 0 {
		p.reportPath(result)
	}
	if p.foldCount > 0 && p.done() {
		p.reportValidation(result)
	}
	return nil
}

func (p *path) reportPath(result *pb.Result) {
	count, outputs := len(p.fits), p.data.Outputs
	objectives, nonzeros, columns := make([]float64, count), make([]float64, count), make([]int, p.features())
	for l, fit := range p.fits {
		features := p.featuresOf(fit.w)
		objectives[l], nonzeros[l] = fit.Objective, float64(len(features))
		for _, j := range features {
			columns[j] = 1
		}
	}
	var used []float64
	for j, isUsed := range columns {
		if columns[j] = len(used); isUsed == 1 {
			used = append(used, float64(j))
		}
	}
	if used == nil { // an array cannot be empty
		used = []float64{0}
	}
	weights, intercepts := linalg.NewDense(count, len(used)*outputs), linalg.NewDense(count, outputs)
	for l, fit := range p.fits {
		for a, c := range fit.w.coordinates {
			if j, k := int(c)/outputs, int(c)%outputs; j < p.features() {
				weights.Row(l)[columns[j]*outputs+k] = fit.w.values[a]
			} else {
				intercepts.Row(l)[k] = fit.w.values[a]
			}
		}
		centre(intercepts.Row(l))
	}
	result.Blocks = append(result.Blocks,
		vector(pathLambda, p.lambdas[:count]), vector(pathObjective, objectives), vector(pathNonzeros, nonzeros),
		table(pathIntercept, intercepts), vector(pathFeatures, used), table(pathWeights, weights))
}

func (p *path) reportValidation(result *pb.Result) {
	v, byFold := p.validate(), linalg.NewDense(p.foldCount, len(p.lambdas))
	for i, score := range p.scores {
		byFold.Data[i] = score.loss
	}
	result.Blocks = append(result.Blocks, vector(cvLoss, v.loss), vector(cvError, v.errors), table(cvFoldLoss, byFold))
	figures := result.GetSummary().GetFigures()
	figures["lambda_best"], figures["lambda_1se"], figures[cvLoss] = p.lambdas[v.best], p.lambdas[v.simplest], v.loss[v.best]
	if last := len(p.lambdas) - 1; v.best == last && p.lambdas[last] < p.lambdas[0] && p.lambdas[last] > 0 {
		note(result.GetSummary(), "the best lambda is the last of the path, so a smaller --lambda may predict better")
	}
}
