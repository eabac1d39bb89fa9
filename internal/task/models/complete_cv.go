package models

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	mostFolds = 100
	// The path falls by lambdaStep from the lambda that gives L = 0, to a ten-thousandth of it.
	lambdaStep, mostLambdas = 0.7, 27
	// The first fold ends the path this many lambdas after its best.
	pastTheBest = 3
)

// NeedsChoice reports whether the model is cross-validated by ChooseLambda, from whole solves.
func NeedsChoice(spec *pb.Model) bool {
	return spec.GetName() == completeModel.Name && spec.GetCv() != 0
}

// Choice is the outcome of cross-validation.
type Choice struct {
	// Model is the one to fit.
	Model *pb.Model
	// Stopped is the status of a solve that cut the choice short.
	Stopped pb.Status
	// The root mean squares of the held-out errors: with Model, and with L = 0.
	error, baseline float64
}

// Describe adds the choice to the result of its Model.
func (c Choice) Describe(result *pb.Result) {
	setFigure(result, "lambda", c.Model.GetLambda())
	if c.Stopped != pb.Status_STATUS_UNSPECIFIED {
		result.Summary.Status = c.Stopped
		note(result, "cross-validation was cut short, so this lambda is not its choice")
		return
	}
	setFigure(result, "cv_rmse", c.error)
	setFigure(result, "baseline_rmse", c.baseline)
}

// ChooseLambda holds out each of cv shares of the known entries in turn, and fits the rest
// along a path.
func ChooseLambda(spec *pb.Model, solve func(*pb.Model, *pb.WarmStart) (*pb.Result, error)) (Choice, error) {
	if _, _, err := Check(spec); err != nil {
		return Choice{}, err
	}
	data, _, err := dataWithGaps(spec, true)
	if err != nil {
		return Choice{}, err
	}
	known, folds := shuffledKnown(data, spec.GetSeed()), int(spec.GetCv())
	if len(known) < folds {
		return Choice{}, fault.Inputf("cv is %d, and only %d entries are known", folds, len(known))
	}
	with := func(data *pb.Array, lambda float64) *pb.Model {
		return &pb.Model{
			Name: spec.GetName(), Data: data, Lambda: &lambda, SamplesInColumns: spec.GetSamplesInColumns(),
			Standardize: spec.GetStandardize(), NoIntercept: spec.GetNoIntercept(), Shards: spec.GetShards(),
		}
	}
	units := unitsOf(spec, data)
	largest, err := linalg.SpectralNorm(shapeOf(data).View(withZeros(units.into(data).Data)))
	if err != nil {
		return Choice{}, fault.Inputf("data: %w", err)
	}
	lambda := func(step int) float64 { return cmp.Or(largest, 1) * math.Pow(lambdaStep, float64(step)) }
	// Noise, which lambda must outweigh, has a norm that grows as the root of the entries.
	thinning := math.Sqrt(1 - 1/float64(folds))

	var choice Choice
	squares := make([]float64, mostLambdas)
	for fold := 0; fold < folds && choice.Stopped == pb.Status_STATUS_UNSPECIFIED; fold++ {
		held, training := known[fold*len(known)/folds:(fold+1)*len(known)/folds], copyOf(data)
		for _, k := range held {
			training.Data[k] = math.NaN()
		}
		var warm *pb.WarmStart
		for step := 0; step < len(squares) && choice.Stopped == pb.Status_STATUS_UNSPECIFIED; step++ {
			result, err := solve(with(array.FromMatrix(training), thinning*lambda(step)), warm)
			if err != nil {
				return Choice{}, err
			}
			if status := result.GetSummary().GetStatus(); status == pb.Status_STATUS_CANCELLED || status == pb.Status_STATUS_TIME_LIMIT {
				choice.Stopped = status
			}
			warm = &pb.WarmStart{Blocks: result.GetBlocks(), Duals: result.GetDuals()}
			squares[step] += units.squaredError(array.Floats(result.GetBlocks()[0].GetArray().GetData()), data, held)
			if fold == 0 && (step-least(squares[:step+1]) == pastTheBest || choice.Stopped != pb.Status_STATUS_UNSPECIFIED) {
				squares = squares[:step+1]
			}
		}
		means := unitsOf(spec, training).each(training, func(_, mean, _ float64) float64 { return mean })
		choice.baseline += units.squaredError(means.Data, data, held)
	}
	best := least(squares)
	choice.error, choice.baseline = math.Sqrt(squares[best]/float64(len(known))), math.Sqrt(choice.baseline/float64(len(known)))
	choice.Model = with(spec.GetData(), lambda(best))
	choice.Model.Normalize, choice.Model.RowLabels, choice.Model.ColumnLabels = spec.GetNormalize(), spec.GetRowLabels(), spec.GetColumnLabels()
	return choice, nil
}

func shuffledKnown(data linalg.Dense, seed uint64) (known []int) {
	for k, v := range data.Data {
		if !math.IsNaN(v) {
			known = append(known, k)
		}
	}
	rand.New(rand.NewPCG(seed, 0)).Shuffle(len(known), func(a, b int) { known[a], known[b] = known[b], known[a] })
	return known
}

// squaredError adds up that of the given entries, in each feature's scale.
func (u *featureUnits) squaredError(estimate []float64, data linalg.Dense, entries []int) (sum float64) {
	for _, k := range entries {
		miss := (estimate[k] - data.Data[k]) / u.scales[[2]int{k / data.Cols, k % data.Cols}[u.side]]
		sum += miss * miss
	}
	return sum
}

// least returns the place of the smallest value, or 0 if one is NaN.
func least(values []float64) int { return max(slices.Index(values, slices.Min(values)), 0) }
