package models

import (
	"fmt"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
	"github.com/padmm/padmm/internal/task/regression"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

var (
	lassoModel    = regressionModel("lasso", "sparse linear regression, and with l2 the elastic net")
	logisticModel = regressionModel("logistic", "sparse logistic regression on two or more classes")
)

func regressionModel(name, summary string) Model {
	return Model{
		Name:    name,
		Summary: summary,
		Parameters: []string{
			"target", "lambda", "l2", "l2_per_lambda", "no_intercept", "standardize", "weights", "path", "lambdas", "cv", "folds", "seed",
			"shards", "worker_files", "features", "schema",
		},
		size: func(spec *pb.Model) (int, int64, error) {
			if len(spec.GetWorkerFiles()) > 0 {
				return regression.CheckFiles(spec)
			}
			samples, features, err := dataShape(spec)
			if err != nil {
				return 0, 0, err
			}
			return regression.Check(spec, samples, features)
		},
		build: func(spec *pb.Model) (formulation.Formulation, error) {
			if len(spec.GetWorkerFiles()) > 0 {
				return regression.New(spec, nil)
			}
			read := sampleRows
			if !spec.GetNormalize() && !spec.GetSamplesInColumns() {
				read = unchecked
			}
			data, err := read(spec)
			if err != nil {
				return nil, err
			}
			return regression.New(spec, data)
		},
	}
}

// unchecked saves a pass over the data. A regression finds an entry that is not finite
// by the norm of its column.
func unchecked(spec *pb.Model) (linalg.Matrix, error) {
	data, err := array.Raw(spec.GetData())
	if err != nil {
		return nil, fmt.Errorf("data: %w", err)
	}
	return data, nil
}
