package pipe

import (
	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/imputation"
	"github.com/padmm/padmm/internal/task/tabular"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// fillIn returns the block "prediction" of a completion: a value for each pair of ids or
// each entry of a sparse matrix, or else the table without its gaps.
func (f frame) fillIn(result *pb.Result, t *table) (*pb.Result, []string, error) {
	fit, err := imputation.FitOf(result)
	if err != nil {
		return nil, nil, err
	}
	fit.Lambda = t.Lambda
	data, err := f.features(t)
	if err != nil {
		return nil, nil, err
	}
	answer := func(a *pb.Array, notes []string) (*pb.Result, []string, error) {
		return &pb.Result{Blocks: []*pb.NamedArray{{Name: "prediction", Array: a}}}, notes, nil
	}
	var p *tabular.Prediction
	if sparse, ok := data.Matrix.(*linalg.Sparse); ok {
		_, p, err = fit.Stored(sparse, 0)
	} else if t.Pairs && len(data.Columns) == 2 {
		p, err = fit.Pairs([2]tabular.Column(data.Columns), 0)
	} else {
		filled, err := fit.Fill(data)
		if err != nil {
			return nil, nil, err
		}
		return answer(array.FromMatrix(filled.Table), filled.Notes)
	}
	if err != nil {
		return nil, nil, err
	}
	return answer(array.FromVector(p.Values), p.Notes)
}
