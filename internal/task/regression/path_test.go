package regression_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/linalg/matrix/matrixtest"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func (r regressed) block(name string) linalg.Dense {
	for _, b := range r.Blocks {
		if b.Name == name {
			m, _ := array.Matrix(b.Array)
			return m.Dense()
		}
	}
	return linalg.Dense{}
}

// only returns the model of some of the samples, which may repeat.
func only(spec *pb.Model, samples []int) *pb.Model {
	all, _ := array.Matrix(spec.Data)
	data, target := linalg.Dense{Rows: len(samples), Cols: all.Dense().Cols}, []float64{}
	for _, i := range samples {
		data.Data, target = append(data.Data, all.Dense().Row(i)...), append(target, array.Floats(spec.Target.Data)[i])
	}
	return &pb.Model{Name: spec.Name, Data: array.FromMatrix(data), Target: array.FromVector(target), Lambda: spec.Lambda, L2: spec.L2, Standardize: spec.Standardize}
}

func TestWeightsRepeatSamples(t *testing.T) {
	data := matrixtest.Gaussian(testkit.Rand(1), 60, 8)
	for _, spec := range []*pb.Model{planted("lasso", data), planted("logistic", data), threeClasses(data)} {
		spec.Standardize, spec.L2 = true, 0.5
		var weights []float64
		var repeated []int
		for i := range data.Rows {
			weights, repeated = append(weights, float64(i%4)), append(repeated, slices.Repeat([]int{i}, i%4)...)
		}
		want := regress(t, only(spec, repeated), 1e-11)
		spec.Weights, spec.Shards = array.FromVector(weights), 3
		array.Floats(spec.Target.Data)[0] = 999999999 // in a sample of no weight
		matrixtest.Close(t, spec.Name, regress(t, spec, 1e-11).w, want.w, 1e-5)
	}
}

func TestStandardizeFitsTheStandardisedFeatures(t *testing.T) {
	even := matrixtest.Gaussian(testkit.Rand(2), 90, 7)
	uneven := distorted(even, 1e3, 1e6)
	columns, deviations := uneven.T(), make([]float64, even.Cols)
	for j := range deviations {
		mean := stat.Mean(columns.Row(j), nil)
		floats.AddConst(-mean, columns.Row(j))
		deviations[j] = stat.PopStdDev(columns.Row(j), nil)
		floats.Scale(1/deviations[j], columns.Row(j))
	}
	for _, name := range regressions {
		spec := withOptions(t, planted(name, even), `l2: 3`)
		spec.Data = array.FromMatrix(columns.T())
		want := regress(t, spec, 1e-10)
		spec.Data, spec.Standardize = array.FromMatrix(uneven), true
		for _, method := range iterations {
			got := regressBy(t, method, spec, 1e-10, nil)
			matrixtest.Close(t, "deviations", got.block("deviations").Data, deviations, 1e-9)
			floats.Mul(got.w, deviations)
			matrixtest.Close(t, name+" "+method, got.w, want.w, 1e-5)
		}
	}
}

// threeClasses returns a model whose labels are 2, 5 and 8.
func threeClasses(data linalg.Matrix) *pb.Model {
	spec := planted("lasso", data)
	target := array.Floats(spec.Target.Data)
	for i, v := range target {
		target[i] = 5 + 3*min(max(math.Round(v/2), -1), 1)
	}
	spec.Name, spec.Lambda = "logistic", new(1.5)
	return spec
}

func TestMultinomialFitsMeetTheOptimalityConditions(t *testing.T) {
	rng := testkit.Rand(3)
	tall := matrixtest.Gaussian(rng, 150, 9)
	withPlaceholder := matrixtest.Gaussian(rng, 150, 9)
	for label, data := range map[string]linalg.Matrix{
		"tall": tall, "wide": matrixtest.Gaussian(rng, 30, 100), "sparse": matrixtest.Scattered(rng, 1500, 800, 12), "placeholder": withPlaceholder,
	} {
		for _, options := range []string{``, `l2: 2 shards: 3`, `no_intercept: true`, `lambda: 0`} {
			if options == `lambda: 0` && label != "tall" {
				continue
			}
			t.Run(label+" "+options, func(t *testing.T) {
				withPlaceholder.Data[3] = 0
				spec := withOptions(t, threeClasses(data), options)
				withPlaceholder.Data[3] = 99999
				r := regress(t, spec, 1e-11)
				w, target, lambda := r.block("w"), array.Floats(spec.Target.Data), spec.GetLambda()
				slopes, objective := matrix.Product(data, w).Dense(), lambda*floats.Norm(w.Data, 1)+spec.L2*floats.Dot(w.Data, w.Data)/2
				for i := range slopes.Rows {
					scores, class := slopes.Row(i), slices.Index(r.block("classes").Data, target[i])
					floats.Add(scores, r.block("intercept").Data)
					floats.AddConst(-floats.LogSumExp(scores), scores)
					objective -= scores[class]
					for k, score := range scores {
						scores[k] = math.Exp(score)
					}
					scores[class]--
				}
				matrixtest.Close(t, "objective", []float64{r.Summary.Objective}, []float64{objective}, 1e-10)
				for c, slope := range matrix.Product(matrix.Transpose(matrix.WithOnes{Data: data}), slopes).Dense().Data {
					miss := math.Abs(slope)
					switch {
					case c >= len(w.Data) && spec.NoIntercept:
						miss = math.Abs(r.block("intercept").Data[c%3])
					case c >= len(w.Data):
					case w.Data[c] == 0:
						miss -= lambda
					default:
						miss = math.Abs(slope + spec.L2*w.Data[c] + math.Copysign(lambda, w.Data[c]))
					}
					if !(miss < 1e-4) {
						t.Fatalf("coordinate %d misses its condition by %v", c, miss)
					}
				}
			})
		}
	}
}

func TestAPathIsItsFits(t *testing.T) {
	data := matrixtest.Gaussian(testkit.Rand(4), 40, 120)
	for _, spec := range []*pb.Model{planted("lasso", data), planted("logistic", data), threeClasses(data)} {
		spec.Lambda, spec.Path = nil, 12
		path := regress(t, spec, 1e-10)
		lambdas, outputs := path.block("path_lambda").Data, path.block("intercept").Rows
		if largest := path.Summary.Figures["lambda_max"]; len(lambdas) != 12 || lambdas[0] != largest || lambdas[11] != largest/100 && lambdas[11] != largest*0.01 ||
			path.block("path_nonzeros").Data[0] != 0 || path.block("path_nonzeros").Data[1] == 0 {
			t.Errorf("the lambdas are %v, with %v nonzeros", lambdas, path.block("path_nonzeros").Data)
		}
		spec.Path = 0
		for l := range lambdas {
			spec.Lambda = &lambdas[l]
			single, w := regress(t, spec, 1e-10), linalg.NewDense(data.Cols, outputs)
			for m, j := range path.block("path_features").Data {
				copy(w.Row(int(j)), path.block("path_w").Row(l)[m*outputs:])
			}
			matrixtest.Close(t, "fit", append(w.Data, path.block("path_intercept").Row(l)...), append(single.w, single.block("intercept").Data...), 1e-5)
			matrixtest.Close(t, "objective", path.block("path_objective").Row(l), []float64{single.Summary.Objective}, 1e-9)
		}
	}
}

func TestCrossValidationScoresEachFoldByAFitWithoutIt(t *testing.T) {
	const folds = 3
	data := matrixtest.Gaussian(testkit.Rand(5), 60, 25)
	for _, name := range regressions {
		spec := withOptions(t, planted(name, data), `standardize: true l2: 0.3 lambdas: [20, 8, 5, 3, 1, 0.1] shards: 2`)
		var assigned []float64
		members := make([][]int, folds)
		for i := range data.Rows {
			assigned, members[i%folds] = append(assigned, float64(i%folds)), append(members[i%folds], i)
		}
		spec.Lambda, spec.Folds = nil, array.FromVector(assigned)
		r := regress(t, spec, 1e-11)
		losses := linalg.NewDense(len(spec.Lambdas), folds)
		for l, lambda := range spec.Lambdas {
			for f := range folds {
				train, test := only(spec, slices.Concat(members[(f+1)%folds], members[(f+2)%folds])), only(spec, members[f])
				train.Lambda, train.L2 = new(lambda*2/3), spec.L2*2/3
				rows, _ := array.Matrix(test.Data)
				sum, _ := regress(t, train, 1e-11).losses(test, rows)
				losses.Row(l)[f] = 2 * sum / float64(len(members[f]))
			}
			mean, deviation := stat.MeanStdDev(losses.Row(l), nil)
			matrixtest.Close(t, "mean and error", []float64{r.block("cv_loss").Data[l], r.block("cv_error").Data[l]}, []float64{mean, deviation / math.Sqrt(folds)}, 1e-5)
		}
		matrixtest.Close(t, "by fold", r.block("cv_fold_loss").Data, losses.T().Data, 1e-5)

		means, figures := r.block("cv_loss").Data, r.Summary.Figures
		best, simplest := slices.Index(spec.Lambdas, figures["lambda_best"]), slices.Index(spec.Lambdas, figures["lambda_1se"])
		limit := means[best] + r.block("cv_error").Data[best]
		if means[best] != slices.Min(means) || means[simplest] > limit || simplest > 0 && slices.Min(means[:simplest]) <= limit {
			t.Errorf("%s: the losses are %v, and the figures %v", name, means, figures)
		}
		spec.Folds, spec.Lambdas, spec.Lambda = nil, nil, new(figures["lambda_best"])
		single := regress(t, spec, 1e-11)
		matrixtest.Close(t, "weights", r.w, single.w, 1e-5)
		matrixtest.Close(t, "multipliers", array.Floats(r.Duals[0].Array.Data), array.Floats(single.Duals[0].Array.Data), 1e-4)
	}
}

// At w = 0 the folds of a stratified draw all have the same deviance.
func TestFoldsAreSeededAndStratified(t *testing.T) {
	spec := withOptions(t, planted("logistic", matrixtest.Gaussian(testkit.Rand(6), 60, 5)), `cv: 5 lambdas: [1000, 0.5]`)
	spec.Lambda, spec.Target = nil, array.FromVector(append(make([]float64, 50), slices.Repeat([]float64{1}, 10)...))
	first := regress(t, spec, 1e-10).block("cv_fold_loss").T()
	matrixtest.Close(t, "deviance", first.Row(0), slices.Repeat([]float64{-2 * (math.Log(1.0/6)/6 + 5*math.Log(5.0/6)/6)}, 5), 1e-10)
	spec.Shards = 7
	matrixtest.Close(t, "on shards", regress(t, spec, 1e-10).block("cv_fold_loss").T().Data, first.Data, 1e-6)
	if spec.Seed = 1 << 40; floats.EqualApprox(regress(t, spec, 1e-10).block("cv_fold_loss").T().Data, first.Data, 1e-3) {
		t.Error("another seed draws the same folds")
	}
}

func TestAPathResumesFromAnyIteration(t *testing.T) {
	spec := withOptions(t, planted("logistic", matrixtest.Gaussian(testkit.Rand(7), 50, 10)), `cv: 2 path: 4 lambda: 0.5`)
	want := regress(t, spec, 1e-9)
	for stop := int64(1); stop < want.Summary.Iterations; stop++ {
		var saved *pb.Checkpoint
		cut := run(t, spec, &pb.Options{Tol: 1e-9, MaxIter: stop}, nil, solve.Config{Save: func(c *pb.Checkpoint) error {
			saved = proto.CloneOf(c)
			return nil
		}})
		wantMessage(t, cut, pb.Status_STATUS_ITERATION_LIMIT, "of 12 fits are done")
		got := run(t, spec, &pb.Options{Tol: 1e-9}, nil, solve.Config{Resume: saved})
		for _, name := range []string{"w", "path_w", "cv_fold_loss"} {
			matrixtest.Close(t, fmt.Sprint(name, " from ", stop), got.block(name).Data, want.block(name).Data, 1e-5)
		}
		if got.Summary.Status != pb.Status_STATUS_SOLVED || got.Summary.Iterations > want.Summary.Iterations+5 {
			t.Errorf("from %d: %v", stop, got.Summary)
		}
	}
}

// These working sets are too large to factorise cheaply.
func TestLargeSparseFitsTakeNoMoreIterationsOnShards(t *testing.T) {
	data := matrixtest.Scattered(testkit.Rand(8), 3000, 1500, 10)
	for _, name := range regressions {
		spec := withOptions(t, planted(name, data), `lambda: 1`)
		checkOptimal(t, spec)
		whole := regress(t, spec, 1e-6).Summary
		for _, spec.Shards = range []int32{2, 16} {
			got := regress(t, spec, 1e-6).Summary
			matrixtest.Close(t, "objective", []float64{got.Objective}, []float64{whole.Objective}, 1e-6)
			if got.Iterations > whole.Iterations+2 {
				t.Errorf("%s: %d iterations on %d shards, and %d on one", name, got.Iterations, spec.Shards, whole.Iterations)
			}
		}
	}
}
