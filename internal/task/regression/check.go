package regression

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/task/tabular"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// maxFits is the most lambdas in a path, and the most folds.
const maxFits = 10_000

// Check validates a regression that carries its data, without reading their
// entries. It returns the number of blocks and of their entries.
func Check(spec *pb.Model, samples, features int) (blocks int, entries int64, err error) {
	switch {
	case spec.GetFeatures() != 0 && spec.GetFeatures() != int64(features):
		return 0, 0, fault.Inputf("features is %d, but the data has %d; it is needed only with worker_files", spec.GetFeatures(), features)
	case int(spec.GetShards()) > samples:
		return 0, 0, fault.Inputf("shards is %d, but there are only %d samples", spec.GetShards(), samples)
	case spec.GetTarget() == nil:
		return 0, 0, fault.Inputf("target is missing; %s needs a value for each of the %d samples", spec.GetName(), samples)
	}
	for _, field := range perSample(spec) {
		if field.array == nil {
			continue
		}
		shape, err := array.ShapeOf(field.array)
		if err != nil {
			return 0, 0, fmt.Errorf("%s: %w", field.name, err)
		}
		if shape.Len() != samples || min(shape.Rows, shape.Cols) != 1 {
			return 0, 0, fault.Inputf("%s is %v, but there are %d samples; it needs one value for each", field.name, shape, samples)
		}
	}
	return size(spec, samples, features)
}

type field struct {
	name  string
	array *pb.Array
}

func perSample(spec *pb.Model) [3]field {
	return [3]field{{"target", spec.GetTarget()}, {"weights", spec.GetWeights()}, {"folds", spec.GetFolds()}}
}

// CheckFiles is Check for a regression whose data only the workers see.
func CheckFiles(spec *pb.Model) (blocks int, entries int64, err error) {
	files := spec.GetWorkerFiles()
	switch {
	case spec.GetData() != nil || spec.GetTarget() != nil:
		err = fault.Inputf("worker_files takes the place of data and target; give one or the other")
	case spec.GetNormalize() || spec.GetSamplesInColumns() || spec.GetWeights() != nil || spec.GetFolds() != nil:
		err = fault.Inputf("worker_files are used as they are, with a sample on each line; normalize, samples_in_columns, weights and folds do not apply")
	case spec.GetFeatures() < 1 || spec.GetFeatures() >= array.MaxSide:
		err = fault.Inputf("features is %d; with worker_files it must be the number of features, from 1 to %d", spec.GetFeatures(), array.MaxSide-1)
	case spec.GetShards() != 0 && int(spec.GetShards()) != len(files):
		err = fault.Inputf("shards is %d, but each of the %d worker_files is one shard; leave shards out", spec.GetShards(), len(files))
	case slices.Contains(files, ""):
		err = fault.Inputf("worker_files holds an empty name")
	default:
		return size(spec, 0, int(spec.GetFeatures()))
	}
	return 0, 0, err
}

func size(spec *pb.Model, samples, features int) (blocks int, entries int64, err error) {
	if factor := spec.GetL2PerLambda(); !(factor >= 0) || math.IsInf(factor, 1) {
		return 0, 0, fault.Inputf("l2_per_lambda is %v; it must be finite and at least 0", factor)
	}
	if spec.GetShards() < 0 {
		return 0, 0, fault.Inputf("shards is %d; it must be at least 1", spec.GetShards())
	}
	if err := cmp.Or(checkPath(spec), tabular.CheckSchema(spec.GetSchema(), features)); err != nil {
		return 0, 0, err
	}
	shards := int64(askedShards(spec))
	if shards*int64(features+1) > array.MaxEntries {
		return 0, 0, fault.Limitf("%s on %d shards needs a dense %dx%d matrix, and the limit is %d entries; use fewer shards or features",
			spec.GetName(), shards, shards, features+1, array.MaxEntries)
	}
	return int(shards) + 1, (2*shards+1)*int64(features+1) + int64(samples)/2, nil
}

func askedShards(spec *pb.Model) int {
	return max(int(spec.GetShards()), len(spec.GetWorkerFiles()), 1)
}

func checkPath(spec *pb.Model) error {
	lambdas := spec.GetLambdas()
	switch {
	case spec.GetPath() < 0 || spec.GetPath() > maxFits || len(lambdas) > maxFits:
		return fault.Inputf("a path has from 1 to %d lambdas, not %d", maxFits, cmp.Or(int(spec.GetPath()), len(lambdas)))
	case spec.GetCv() < 0 || spec.GetCv() == 1 || spec.GetCv() > maxFits:
		return fault.Inputf("cv is %d; it must be from 2 to %d folds", spec.GetCv(), maxFits)
	case len(lambdas) > 0 && (spec.GetPath() != 0 || spec.Lambda != nil):
		return fault.Inputf("lambdas takes the place of path and lambda; give one or the other")
	case spec.GetFolds() != nil && spec.GetCv() != 0:
		return fault.Inputf("folds takes the place of cv; give one or the other")
	case spec.GetSeed() != 0 && spec.GetCv() == 0:
		return fault.Inputf("seed draws the folds of cv, which is not set")
	case hasPath(spec) && spec.Lambda != nil && spec.GetLambda() == 0:
		return fault.Inputf("a path falls geometrically to lambda, so that cannot be 0; leave it out, or give a small one")
	}
	for i, lambda := range lambdas {
		if !(lambda >= 0) || math.IsInf(lambda, 1) || i > 0 && lambda > lambdas[i-1] {
			return fault.Inputf("lambdas: number %d (counting from 1) is %v; they must be finite, at least 0 and in descending order", i+1, lambda)
		}
	}
	return nil
}

func hasPath(spec *pb.Model) bool {
	return spec.GetPath() > 0 || len(spec.GetLambdas()) > 0 || spec.GetCv() > 0 || spec.GetFolds() != nil
}

// checkWeights looks at the entries of weights, which may be nil.
func checkWeights(weights []float64) error {
	if i := slices.IndexFunc(weights, func(w float64) bool { return w < 0 }); i >= 0 {
		return fault.Inputf("weights: that of sample %d (counting from 1) is %v; none may be negative", i+1, weights[i])
	}
	if weights != nil && slices.Max(weights) == 0 {
		return fault.Inputf("weights: all are 0, which leaves no sample to fit")
	}
	return nil
}

// countFolds returns the number of the user's own folds.
func countFolds(folds []float64) (int, error) {
	if folds == nil {
		return 0, nil
	}
	if i := slices.IndexFunc(folds, func(f float64) bool { return f < 0 || f >= maxFits || f != math.Trunc(f) }); i >= 0 {
		return 0, fault.Inputf("folds: that of sample %d (counting from 1) is %v; each must be a whole number from 0 to %d", i+1, folds[i], maxFits-1)
	}
	distinct := slices.Compact(slices.Sorted(slices.Values(folds)))
	if len(distinct) < 2 || int(distinct[len(distinct)-1]) != len(distinct)-1 {
		return 0, fault.Inputf("folds: there must be at least two, numbered from 0 without a gap")
	}
	return len(distinct), nil
}
