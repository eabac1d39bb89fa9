package models

import (
	"context"
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

var lrrModel = Model{
	Name:       "lrr",
	Summary:    "low-rank representation: subspace clustering that tolerates corrupted samples",
	Parameters: []string{"lambda", "clusters", "labels", "shards", "worker_files"},
	size:       lrrSize,
	build:      newLRR,
}

// lrrLambda is the default.
const lrrLambda = 0.1

// lrr is
//
//	minimise |Z|_* + lambda sum_j |E_j|  subject to  X Z + E = X.
//
// With X = U S V', projecting Z on the span of V changes no product X Z and
// raises no singular value. So Z = V Z~ and E = U S W lose nothing, and leave
//
//	minimise |Z~|_* + lambda sum_j |S W_j|  subject to  Z~ + W = V',
//
// which has two exact proxes and none of the ill-conditioning of X in its
// constraint. The multiplier of the first form is U S^-1 times that of this one.
type lrr struct {
	representation
	basis
}

func lrrSize(spec *pb.Model) (int, int64, error) {
	if len(spec.GetWorkerFiles()) > 0 {
		return splitSize(spec)
	}
	n, d, err := representationShape(spec)
	if err != nil {
		return 0, 0, err
	}
	entries, err := count(spec, arraysOf{3, min(d, n), n}, arraysOf{1, d, n}, arraysOf{1, n, n})
	return 2, entries, err
}

func newLRR(spec *pb.Model) (formulation.Formulation, error) { return lrrIn(spec, newBasis) }

func lrrIn(spec *pb.Model, basisOf func(linalg.Dense) (basis, error)) (formulation.Formulation, error) {
	if len(spec.GetWorkerFiles()) > 0 {
		return newLRROnFiles(spec), nil
	}
	r, err := newRepresentation(spec, lrrLambda)
	if err != nil {
		return nil, err
	}
	b, err := basisOf(r.x)
	if err != nil {
		return nil, err
	}
	columns := &pb.GroupL2{Weight: &r.lambda, By: "columns", Scales: array.FromVector(b.s)}
	r.problem = &pb.Problem{
		Blocks: []*pb.Block{
			block("Z", shapeOf(b.vt), nuclearNorm()),
			block("E", shapeOf(b.vt), &pb.Prox{Kind: &pb.Prox_GroupL2{GroupL2: columns}}),
		},
		Constraints: sumsTo("Z", "E", b.vt),
	}
	r.completion = splitCompletion("Z", "E", b.vt)
	return &lrr{r, b}, nil
}

func (m *lrr) Bracket(ctx context.Context, at formulation.Iterate) (formulation.Bracket, error) {
	return m.bracketReduced(ctx, at, m.basis, math.Sqrt(float64(m.x.Cols)))
}

func (m *lrr) Start(blocks, duals []*pb.NamedArray) (formulation.Point, error) {
	user, err := m.start(blocks, shapes{}, duals, shapes{})
	p := emptyPoint()
	carry(p.Blocks, "Z", user.Blocks, "Z", func(z linalg.Dense) linalg.Dense { return product(m.vt, z) })
	carry(p.Blocks, "E", user.Blocks, "E", func(e linalg.Dense) linalg.Dense { return rowsTimes(m.s, -1, product(m.ut, e)) })
	carry(p.Duals, fit, user.Duals, fit, func(y linalg.Dense) linalg.Dense { return rowsTimes(m.s, 1, product(m.ut, y)) })
	return p, err
}

func (m *lrr) Finish(ctx context.Context, at formulation.Iterate, result *pb.Result) error {
	p, best, err := m.finish(ctx, at, result.GetSummary())
	if err != nil {
		return err
	}
	w, u := p.Blocks["E"], m.ut.T()
	m.report(result, product(m.vt.T(), best["Z"]), product(u, rowsTimes(m.s, 1, w)), product(u, rowsTimes(m.s, -1, p.Duals[fit])))
	return nil
}
