package pipe

import (
	"fmt"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/task/imputation"
	"github.com/padmm/padmm/internal/task/tabular"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// table is a regression's data, with a sample in each row: Columns or a Matrix.
type table struct {
	Columns []column `json:"columns"`
	Matrix  object   `json:"matrix"`
	Target  *column  `json:"target"`
	Weights *column  `json:"weights"`
	Missing string   `json:"missing"`
	// For a prediction from a completion: whether the Columns are the ids of rows and of
	// columns, and the fit's lambda.
	Pairs  bool    `json:"pairs"`
	Lambda float64 `json:"lambda"`
}

// column has Numbers or Text.
type column struct {
	Name    string   `json:"name"`
	Numbers object   `json:"numbers"`
	Text    []string `json:"text"`
}

func (f frame) column(c column) (tabular.Column, error) {
	var a pb.Array
	if c.Numbers != nil {
		if err := f.array(&a, c.Numbers); err != nil {
			return tabular.Column{}, fmt.Errorf("column %q: %w", c.Name, err)
		}
		return tabular.Column{Name: c.Name, Numbers: array.Floats(a.GetData())}, nil
	}
	return tabular.Column{Name: c.Name, Text: c.Text}, nil
}

func (f frame) features(t *table) (features tabular.Table, err error) {
	if t.Matrix != nil {
		var a pb.Array
		if err = f.array(&a, t.Matrix); err == nil {
			features.Matrix, err = array.Matrix(&a)
		}
		if err != nil {
			return features, fmt.Errorf("data: %w", err)
		}
	}
	features.Columns = make([]tabular.Column, len(t.Columns))
	for j, c := range t.Columns {
		if features.Columns[j], err = f.column(c); err != nil {
			return features, err
		}
		features.Columns[j].Number = j + 1
	}
	return features, nil
}

// prepare gives a model its data, as the command line does from a file's table.
func (f frame) prepare(model *pb.Model, t *table) (notes []string, err error) {
	if t.Target == nil || !tabular.Predicts(model.GetName()) {
		return nil, fault.Inputf("%q is not a regression, so it takes no target; use lasso or logistic", model.GetName())
	}
	samples := tabular.Samples{Missing: t.Missing}
	if samples.Features, err = f.features(t); err != nil {
		return nil, err
	}
	if samples.Target, err = f.column(*t.Target); err != nil {
		return nil, err
	}
	if t.Weights != nil {
		weights, err := f.column(*t.Weights)
		if err != nil {
			return nil, err
		}
		samples.Weights = &weights
	}
	return tabular.Prepare(model, samples)
}

// predict returns the block "prediction", and for classes their "probabilities".
func (f frame) predict(fitted object, t *table) (_ *pb.Result, notes []string, err error) {
	var result pb.Result
	if err := f.fill(fitted, result.ProtoReflect()); err != nil {
		return nil, nil, err
	}
	if imputation.IsResult(&result) && t != nil {
		return f.fillIn(&result, t)
	}
	fit, err := tabular.FitOf(&result)
	if err != nil {
		return nil, nil, err
	}
	if fit == nil || t == nil {
		return nil, nil, fault.Inputf("only the result of lasso, logistic or complete can predict")
	}
	features, err := f.features(t)
	if err != nil {
		return nil, nil, err
	}
	matched, err := fit.Match(features)
	if err != nil {
		return nil, nil, err
	}
	p, err := fit.Predict(matched.Features, false)
	if err != nil {
		return nil, nil, err
	}
	blocks := []*pb.NamedArray{{Name: "prediction", Array: array.FromVector(p.Values)}}
	if p.Classes != nil {
		blocks = append(blocks, &pb.NamedArray{Name: "probabilities", Array: array.FromMatrix(p.Probabilities)})
	}
	return &pb.Result{Blocks: blocks}, append(matched.Notes, p.Notes...), nil
}

// featureNames returns the names of the rows of w, if the columns had names.
func featureNames(result *pb.Result) []string {
	if len(result.GetSchema().GetColumns()) == 0 {
		return nil
	}
	return tabular.FeatureNames(result.GetSchema(), 0)
}
