package regression

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks/workingset"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// consensus is one fit as a Problem:
//
//	minimise   sum_i loss_i(x_i) + lambda |w|_1 + l2 / 2 |w|^2
//	subject to x_i = (w, c) for each shard i,
//
// with every block in standard units. If those are tied, one more constraint
// says that c = 0.
type consensus struct {
	units  standard
	shards []*pb.Smooth
	// Once bounded is set, the task's solver is at the optimum, or as near as it gets.
	bounded bool
	suspect string
}

func newConsensus(t *Task) (*consensus, error) {
	if t.data.Outputs > 1 {
		return nil, errNotPlain("more than two classes")
	}
	intercept := !t.spec.GetNoIntercept()
	m := &consensus{units: unchanged(t.features(), intercept)}
	if t.rows == nil {
		if classes := t.data.Classes; classes != nil && (classes[1] != 1 || classes[0] != 0 && classes[0] != -1) {
			return nil, fault.Inputf("the labels are %v and %v, but the consensus iteration needs worker_files with -1 and 1, or 0 and 1; leave out method and its options", classes[0], classes[1])
		}
		for _, name := range t.spec.GetWorkerFiles() {
			data, target := fileArrays(name, t.spec.GetFeatures())
			m.shards = append(m.shards, t.term(data, target, intercept))
		}
		return m, nil
	}
	ridge := t.ridge(t.lambda())
	if t.loss == workingset.Logistic {
		ridge *= 4 // against a curvature of at most 1/4
	}
	if t.spec.GetStandardize() {
		ridge = 0 // it is then alike for all features
	}
	// Where w = 0 is optimal the prox gives it exactly, and a tie only hinders.
	var rows linalg.Matrix
	rows, m.units = standardize(t.rows, intercept, t.lambda() < t.lambdaMax, ridge)
	target := slices.Clone(t.target)
	if t.loss == workingset.Logistic {
		for i, label := range target {
			target[i] = float64(slices.Index(t.data.Classes, label))
		}
	} else if m.units.intercept {
		m.units.offset = targetOffset(target)
		floats.AddConst(-m.units.offset, target)
	}
	for i, count := 0, askedShards(t.spec); i < count; i++ {
		lo, hi := i*len(target)/count, (i+1)*len(target)/count
		m.shards = append(m.shards, t.term(array.FromMatrix(rowsOf(rows, lo, hi)), array.FromVector(target[lo:hi]), m.units.intercept))
	}
	return m, nil
}

// targetOffset is most of the mean of a target, which would otherwise dwarf the
// weights in the residuals. One deviation stays, so that the residuals have a scale
// even if the features explain nothing.
func targetOffset(target []float64) float64 {
	f := describe(matrix.Column(target))[0]
	return f.mean - f.deviation
}

func (t *Task) term(a, b *pb.Array, intercept bool) *pb.Smooth {
	if t.loss == workingset.Logistic {
		return &pb.Smooth{Kind: &pb.Smooth_Logistic{Logistic: &pb.Logistic{A: a, B: b, Intercept: intercept}}}
	}
	return &pb.Smooth{Kind: &pb.Smooth_LeastSquares{LeastSquares: &pb.LeastSquares{A: a, B: b, Intercept: intercept}}}
}

// shardName names both a shard's block and its constraint.
func shardName(i int) string { return fmt.Sprintf("shard%d", i+1) }

func (m *consensus) dualShape() array.Shape {
	return array.Shape{Rows: len(m.shards), Cols: m.units.unknowns()}
}

// Problem implements formulation.Formulation.
func (t *Task) Problem() *pb.Problem {
	units := t.plain.units
	shape := []int64{int64(units.unknowns()), 1}
	l1, l2 := make([]float64, units.unknowns()), make([]float64, units.unknowns())
	for j, scale := range units.scales {
		unit := t.unit(j) / scale
		l1[j], l2[j] = t.lambda()*unit, t.ridge(t.lambda())*unit*unit
	}
	penalty := &pb.ElasticNet{L1: 1, L2: 1, Weights: array.FromVector(l1), L2Weights: array.FromVector(l2)}
	p := &pb.Problem{Blocks: []*pb.Block{{Name: weightsName, Shape: shape, Prox: &pb.Prox{Kind: &pb.Prox_ElasticNet{ElasticNet: penalty}}}}}
	for i, term := range t.plain.shards {
		p.Blocks = append(p.Blocks, &pb.Block{Name: shardName(i), Shape: shape, Smooth: term})
		p.Constraints = append(p.Constraints, &pb.Constraint{Name: shardName(i), Terms: []*pb.Term{{Block: shardName(i)}, {Block: weightsName, Scale: new(-1.0)}}})
	}
	if units.tied {
		row := units.tie()
		p.Constraints = append(p.Constraints, &pb.Constraint{
			Name:  interceptName,
			Terms: []*pb.Term{{Block: weightsName, Left: array.FromData([]int64{1, int64(len(row))}, row)}},
			Rhs:   array.FromVector([]float64{units.offset}),
		})
	}
	return p
}

// Start implements formulation.Formulation. The weights are a good start on other
// shards too; their multipliers are not.
func (t *Task) Start(blocks, duals []*pb.NamedArray) (formulation.Point, error) {
	units, start := t.plain.units, formulation.Point{Blocks: map[string]linalg.Dense{}, Duals: map[string]linalg.Dense{}}
	w, y, err := t.given(blocks, duals)
	if err != nil {
		return start, err
	}
	if w != nil {
		u := units.fromUser(w[:t.features()], w[t.features()])
		start.Blocks[weightsName] = matrix.Column(u)
		for i := range t.plain.shards {
			start.Blocks[shardName(i)] = matrix.Column(slices.Clone(u))
		}
	}
	tie := linalg.NewDense(1, 1)
	for i := range y.Rows {
		start.Duals[shardName(i)] = matrix.Column(units.dualFromUser(y.Row(i)))
		tie.Data[0] -= y.At(i, y.Cols-1)
	}
	if units.tied {
		start.Duals[interceptName] = tie
	}
	return start, nil
}

// answerAt returns the iterate, its weights in the user's units, and their objective
// on the user's data.
func (t *Task) answerAt(ctx context.Context, at formulation.Iterate) (p formulation.Point, w []float64, objective float64, err error) {
	if p, err = at.Point(ctx); err != nil {
		return p, nil, 0, err
	}
	u := slices.Clone(p.Blocks[weightsName].Data)
	if t.plain.units.tied {
		t.plain.units.untie(u)
	}
	w, c := t.plain.units.toUser(u)
	w = append(w, c)
	if err := t.bound(ctx); err != nil {
		return p, nil, 0, err
	}
	objective, err = t.solver.Value(ctx, w)
	return p, w, objective, err
}

// boundSteps is the most steps spent on the bound for the consensus iteration.
const boundSteps = 500

// bound finds a good dual point by working sets. The iteration's own multipliers
// would prove little until long after its weights are right.
func (t *Task) bound(ctx context.Context) (err error) {
	if t.plain.bounded {
		return nil
	}
	t.plain.bounded = true
	t.penalise(t.lambda(), 1)
	for range boundSteps {
		if err := t.solver.Step(ctx, t.tol/10); err != nil {
			return err
		}
		if t.solver.Bound.Final || t.solver.Bound.Meets(t.tol/10) {
			break
		}
	}
	if b := t.solver.Bound; b.Separable || !b.Meets(t.tol) {
		t.plain.suspect, err = t.diagnose(ctx)
	}
	return err
}

// Bracket implements formulation.Bounder.
func (t *Task) Bracket(ctx context.Context, at formulation.Iterate) (formulation.Bracket, error) {
	_, _, objective, err := t.answerAt(ctx, at)
	if err != nil {
		return formulation.Bracket{}, err
	}
	best := t.solver.Bound
	b := formulation.Bracket{Lower: best.Lower, Upper: objective, Size: cmp.Or(best.Size, math.SmallestNonzeroFloat64), Final: t.plain.suspect != ""}
	b.Gap = best.Gap + max(objective-best.Objective, 0) + 0x1p-50*objective
	b.Suspect = cmp.Or(t.plain.suspect, fmt.Sprintf("the optimum is near %.10g, which the consensus iteration has not reached; raise the limit, or leave out --method and its options", best.Objective))
	if b.Final {
		b.Gap = math.Inf(1)
	}
	return b, nil
}

// Finish implements formulation.Formulation.
func (t *Task) Finish(ctx context.Context, at formulation.Iterate, result *pb.Result) error {
	p, w, objective, err := t.answerAt(ctx, at)
	if err != nil {
		return err
	}
	shape := t.plain.dualShape()
	y := linalg.NewDense(shape.Rows, shape.Cols)
	for i := range y.Rows {
		t.plain.units.dualToUser(y.Row(i), p.Duals[shardName(i)].Data)
	}
	t.report(result, w, t.lambda())
	result.Duals, result.Summary.Objective = []*pb.NamedArray{table(consensusName, y)}, objective
	return t.advise(ctx, result.GetSummary(), fit{t.solver.Bound, sparseOf(w)}, y)
}
