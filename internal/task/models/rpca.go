package models

import (
	"context"
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

var rpcaModel = Model{
	Name:       "rpca",
	Summary:    "robust PCA: split a matrix into a low-rank and a sparse part",
	Parameters: []string{"lambda", "shards", "worker_files"},
	size:       splitSize,
	build:      newRPCA,
}

const sparsePart = "S"

// rpca is
//
//	minimise |L|_* + lambda |S|_1  subject to  L + S = data.
type rpca struct{ split }

func newRPCA(spec *pb.Model) (formulation.Formulation, error) {
	if len(spec.GetWorkerFiles()) > 0 {
		return &rpca{newSplit(spec, sparsePart, linalg.Dense{})}, nil
	}
	data, err := dataAsGiven(spec)
	if err != nil {
		return nil, err
	}
	return &rpca{newSplit(spec, sparsePart, data.Dense())}, nil
}

func (m *rpca) lambda() float64 {
	return valueOr(m.spec.Lambda, 1/math.Sqrt(float64(max(m.shape.Rows, m.shape.Cols))))
}

func (m *rpca) Problem() *pb.Problem       { return m.problem(l1Norm(m.lambda())) }
func (m *rpca) Sharding() *blocks.Sharding { return m.sharding(m.Problem(), m.lambda()) }

func (m *rpca) Start(blocks, duals []*pb.NamedArray) (formulation.Point, error) {
	return given(blocks, shapes{lowRank: m.shape, sparsePart: m.shape}, duals, shapes{fit: m.shape})
}

func (m *rpca) Finish(ctx context.Context, at formulation.Iterate, result *pb.Result) error {
	s, err := m.finish(ctx, at, result)
	if err != nil {
		return err
	}
	sparse := someSamples(s, m.spec.GetSamplesInColumns())
	if m.data.Data != nil {
		result.Previews = previews(someSamples(m.data, m.spec.GetSamplesInColumns()), sparse)
	} else { // L + S is the data, to the tolerance
		l := m.shape.View(array.Floats(result.GetBlocks()[0].GetArray().GetData()))
		result.Previews = previews(minus(someSamples(l, false), times(-1, sparse)), sparse)
	}
	result.Blocks = append(result.Blocks, named(sparsePart, s))
	return nil
}
