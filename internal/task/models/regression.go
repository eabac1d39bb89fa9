package models

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// lambdaShare is the default lambda, as a share of the least that gives w = 0.
const lambdaShare = 0.01

// The names in a regression's result.
const (
	weightsName   = "w"
	interceptName = "intercept"
	consensusName = "consensus"
)

// loss is what tells one regression from another.
type loss struct {
	// curvature is the most that one sample's loss has.
	curvature float64
	term      func(a, b *pb.Array, intercept bool) *pb.Smooth
	response  func(target []float64, intercept bool) (response, error)
}

// response is a target made ready for a loss.
type response struct {
	b []float64
	// offset has been taken from the target, and belongs to the intercept.
	offset float64
	// unexplained is minus the slope of each sample's loss in the best fit with
	// w = 0.
	unexplained []float64
}

func regressionModel(name, summary string, l loss) Model {
	return Model{
		Name:       name,
		Summary:    summary,
		Parameters: []string{"target", "lambda", "l2", "shards", "no_intercept", "worker_files", "features"},
		size:       regressionSize,
		build:      func(spec *pb.Model) (formulation.Formulation, error) { return newRegression(spec, l) },
	}
}

// regression is
//
//	minimise   sum_i loss_i(x_i) + lambda |w|_1 + l2 / 2 |w|^2
//	subject to x_i = (w, c) for each shard i,
//
// with every block in standard units. If those are tied, one more constraint
// says that c = 0.
type regression struct {
	lambda, l2 float64
	units      standard
	shards     []*pb.Smooth
}

func newRegression(spec *pb.Model, l loss) (formulation.Formulation, error) {
	intercept := !spec.GetNoIntercept()
	m := &regression{lambda: spec.GetLambda(), l2: spec.GetL2()}
	if len(spec.GetWorkerFiles()) > 0 {
		m.units, m.shards = unchanged(int(spec.GetFeatures()), intercept), fileShards(spec, l)
		return m, nil
	}
	data, err := sampleRows(spec)
	if err != nil {
		return nil, err
	}
	samples, features := data.Dims()
	target, err := array.Entries(spec.GetTarget(), array.Shape{Rows: samples, Cols: 1})
	if err != nil {
		return nil, fmt.Errorf("target: %w", err)
	}
	r, err := l.response(target, intercept)
	if err != nil {
		return nil, err
	}
	slopes := linalg.NewDense(features, 1)
	data.MulLeft(slopes, true, 1, matrix.Column(r.unexplained), 0)
	largest := matrix.MaxAbs(slopes.Data)
	m.lambda = valueOr(spec.Lambda, lambdaShare*largest)
	// Where w = 0 is optimal the prox gives it exactly, and a tie only hinders.
	data, m.units = standardize(data, intercept, m.lambda < largest, m.l2/l.curvature)
	if m.units.tied {
		r, _ = l.response(target, true) // the target has passed once
	}
	m.units.offset = r.offset
	m.shards = rowShards(data, r.b, shardCount(spec), m.units.intercept, l)
	return m, nil
}

// shardName names both a shard's block and its constraint.
func shardName(i int) string { return fmt.Sprintf("shard%d", i+1) }

func (m *regression) Problem() *pb.Problem {
	shape := array.Shape{Rows: m.units.unknowns(), Cols: 1}
	p := &pb.Problem{Blocks: []*pb.Block{block(weightsName, shape, m.penalty())}}
	for i, term := range m.shards {
		shard := block(shardName(i), shape, nil)
		shard.Smooth = term
		p.Blocks = append(p.Blocks, shard)
		p.Constraints = append(p.Constraints, equal(shardName(i), shardName(i), weightsName))
	}
	if m.units.tied {
		row := m.units.tie()
		p.Constraints = append(p.Constraints, &pb.Constraint{
			Name:  interceptName,
			Terms: []*pb.Term{{Block: weightsName, Left: array.FromData([]int64{1, int64(len(row))}, row)}},
			Rhs:   array.FromVector([]float64{m.units.offset}),
		})
	}
	return p
}

// penalty is the elastic net in standard units, with nothing on the intercept.
func (m *regression) penalty() *pb.Prox {
	l1, l2 := make([]float64, m.units.unknowns()), make([]float64, m.units.unknowns())
	for j, scale := range m.units.scales {
		l1[j], l2[j] = m.lambda/scale, m.l2/scale/scale
	}
	return &pb.Prox{Kind: &pb.Prox_ElasticNet{ElasticNet: &pb.ElasticNet{
		L1: 1, L2: 1, Weights: array.FromVector(l1), L2Weights: array.FromVector(l2),
	}}}
}

func (m *regression) Start(blocks, duals []*pb.NamedArray) (formulation.Point, error) {
	dualShape := array.Shape{Rows: len(m.shards), Cols: m.units.unknowns()}
	// The weights are a good start on other shards too; their multipliers are not.
	duals = slices.DeleteFunc(slices.Clone(duals), func(a *pb.NamedArray) bool {
		shape, err := array.ShapeOf(a.GetArray())
		return err == nil && a.GetName() == consensusName && shape != dualShape
	})
	from, err := given(
		blocks, shapes{weightsName: {Rows: len(m.units.scales), Cols: 1}, interceptName: {Rows: 1, Cols: 1}},
		duals, shapes{consensusName: dualShape})
	if err != nil {
		return from, err
	}
	start := emptyPoint()
	if w, ok := from.Blocks[weightsName]; ok {
		start.Blocks = m.everywhere(m.units.fromUser(w.Data, cmp.Or(from.Blocks[interceptName].Data...)))
	}
	y, tie := from.Duals[consensusName], linalg.NewDense(1, 1)
	for i := range y.Rows {
		start.Duals[shardName(i)] = matrix.Column(m.units.dualFromUser(y.Row(i)))
		tie.Data[0] -= y.At(i, y.Cols-1)
	}
	if m.units.tied {
		start.Duals[interceptName] = tie
	}
	return start, nil
}

// everywhere gives each block a copy of u.
func (m *regression) everywhere(u []float64) map[string]linalg.Dense {
	blocks := map[string]linalg.Dense{weightsName: matrix.Column(u)}
	for i := range m.shards {
		blocks[shardName(i)] = matrix.Column(slices.Clone(u))
	}
	return blocks
}

func (m *regression) Finish(ctx context.Context, at formulation.Iterate, result *pb.Result) error {
	p, err := at.Point(ctx)
	if err != nil {
		return err
	}
	u := m.weights(p)
	w, c := m.units.toUser(u)
	y := linalg.NewDense(len(m.shards), len(u))
	for i := range y.Rows {
		m.units.dualToUser(y.Row(i), p.Duals[shardName(i)].Data)
	}
	result.Blocks = []*pb.NamedArray{
		{Name: weightsName, Array: array.FromVector(w)},
		{Name: interceptName, Array: array.FromVector([]float64{c})},
	}
	result.Duals = []*pb.NamedArray{named(consensusName, y)}
	if result.Summary.Figures == nil {
		result.Summary.Figures = map[string]float64{}
	}
	result.Summary.Figures["lambda"] = m.lambda
	result.Summary.Figures["nonzeros"] = float64(len(matrix.Column(w).Sparse().Values))
	result.Summary.Objective, err = at.Value(ctx, m.everywhere(u))
	return err
}

// weights returns the answer of a point, in the solver's units.
func (m *regression) weights(p formulation.Point) []float64 {
	u := slices.Clone(p.Blocks[weightsName].Data)
	if m.units.tied {
		m.units.untie(u)
	}
	return u
}

// Implied implements formulation.Copier.
func (m *regression) Implied(p formulation.Point) (map[string]linalg.Dense, error) {
	return m.everywhere(m.weights(p)), nil
}
