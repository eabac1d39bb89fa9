package models

import (
	"context"
	"math"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

var rpcaModel = Model{
	Name:       "rpca",
	Summary:    "robust PCA: split a matrix into a low-rank and a sparse part",
	Parameters: []string{"lambda", "shards"},
	size:       splitSize,
	build:      newRPCA,
}

// rpca is
//
//	minimise |L|_* + lambda |S|_1  subject to  L + S = data.
type rpca struct {
	completion
	data             linalg.Dense
	lambda           float64
	samplesInColumns bool
}

// splitSize is the size of a model that writes its data as a sum of two blocks.
func splitSize(spec *pb.Model) (int, int64, error) {
	n, d, err := dataShape(spec)
	if err != nil {
		return 0, 0, err
	}
	entries, err := count(spec, arraysOf{3, n, d})
	return 2, entries, err
}

func newRPCA(spec *pb.Model) (formulation.Formulation, error) {
	data, err := dataAsGiven(spec)
	if err != nil {
		return nil, err
	}
	lambda := valueOr(spec.Lambda, 1/math.Sqrt(float64(max(data.Dims()))))
	m := &rpca{data: data.Dense(), lambda: lambda, samplesInColumns: spec.GetSamplesInColumns()}
	m.completion = splitCompletion("L", "S", m.data)
	return m, nil
}

// splitCompletion is that of the constraint factor + errorBlock = data.
func splitCompletion(factor, errorBlock string, data linalg.Dense) completion {
	return completion{
		errorBlock: errorBlock,
		plain:      func(x values) values { return values{factor: x[factor], errorBlock: minus(data, x[factor])} },
		other:      func(x values) values { return values{factor: minus(data, x[errorBlock]), errorBlock: x[errorBlock]} },
	}
}

func (m *rpca) Suspect() string { return suspectIn(m.data) }

func (m *rpca) Problem() *pb.Problem {
	shape := shapeOf(m.data)
	return &pb.Problem{
		Blocks:      []*pb.Block{block("S", shape, l1Norm(m.lambda)), block("L", shape, nuclearNorm())},
		Constraints: sumsTo("L", "S", m.data),
	}
}

func (m *rpca) Start(blocks, duals []*pb.NamedArray) (formulation.Point, error) {
	shape := shapeOf(m.data)
	return given(blocks, shapes{"L": shape, "S": shape}, duals, shapes{fit: shape})
}

func (m *rpca) Finish(ctx context.Context, at formulation.Iterate, result *pb.Result) error {
	p, best, err := m.finish(ctx, at, result.GetSummary())
	if err != nil {
		return err
	}
	s := p.Blocks["S"]
	result.Blocks = []*pb.NamedArray{named("L", best["L"]), named("S", s)}
	result.Duals = []*pb.NamedArray{named(fit, p.Duals[fit])}
	result.Previews = previews(someSamples(m.data, m.samplesInColumns), someSamples(s, m.samplesInColumns))
	return nil
}
