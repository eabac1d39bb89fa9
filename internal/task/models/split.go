package models

import (
	"context"
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/task/formulation"
	"github.com/padmm/padmm/internal/task/problem"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// lowRank names the block of a split that has the nuclear norm.
const lowRank = "L"

// split is the coordinator's side of
//
//	minimise weight |L|_* + loss(rest)  subject to  L + rest = data.
//
// All work on whole arrays is done panel by panel, in the shards that hold them, so the
// coordinator needs none of the data.
type split struct {
	spec   *pb.Model
	weight float64
	loss   loss
	// data is empty if it lies in the workers' files. NaN marks a missing entry.
	data  linalg.Dense
	shape array.Shape

	tol    float64
	cut    blocks.Cut
	panels []*pb.Array

	// As of the last bracket:
	objective, rank float64
	width           int // of the factors of L, or 0
	takesOther      bool

	gathered formulation.Point
}

// splitSize is the size of a split, as far as it is known without the workers.
func splitSize(spec *pb.Model) (int, int64, error) {
	if len(spec.GetWorkerFiles()) > 0 {
		return 2, 0, checkMatrixFiles(spec)
	}
	n, d, err := dataShape(spec)
	if err != nil {
		return 0, 0, err
	}
	entries, err := count(spec, arraysOf{3, n, d})
	return 2, entries, err
}

func newSplit(spec *pb.Model, weight float64, cost loss, data linalg.Dense) split {
	return split{spec: spec, weight: weight, loss: cost, data: data, shape: shapeOf(data)}
}

// Open implements formulation.Opener. It cuts the data.
func (m *split) Open(ctx context.Context, site blocks.Site, options *pb.Options, _ bool) (_ formulation.Bracketing, err error) {
	m.tol = options.GetTol()
	if files := m.spec.GetWorkerFiles(); len(files) > 0 {
		m.cut, m.panels, err = cutFiles(ctx, site, files, int(options.GetShards()))
		m.shape = m.cut.Whole
		return nil, err
	}
	if m.cut, err = problem.CutPanels(m.shape, int(options.GetShards()), m.shape.Rows < m.shape.Cols); err != nil {
		return nil, err
	}
	for k := range m.cut.Len() {
		m.panels = append(m.panels, array.FromMatrix(m.cut.Shape(k).View(m.cut.Piece(m.data.Data, k))))
	}
	return nil, nil
}

// Close implements formulation.Opener.
func (m *split) Close() error { return nil }

// Problem implements formulation.Formulation. Each panel supplies its own loss and data.
func (m *split) Problem() *pb.Problem {
	g := m.loss.on(nil)
	norm := &pb.Prox{Kind: &pb.Prox_Nuclear{Nuclear: &pb.Nuclear{Weight: new(m.weight)}}}
	return &pb.Problem{
		Blocks:      []*pb.Block{block(m.loss.rest(), m.shape, g), block(lowRank, m.shape, norm)},
		Constraints: sumsTo(lowRank, m.loss.rest(), m.data),
	}
}

// Sharding implements formulation.Sharder.
func (m *split) Sharding() *blocks.Sharding {
	s, joint := problem.NewSharding(m.Problem(), m.cut), blocks.NuclearJoint(m.cut, m.weight, blocks.Accuracy(m.tol))
	for k, setup := range joint.Setups {
		setup.Kind, setup.Arrays, setup.Spec = splitKind, []*pb.Array{m.panels[k]}, []byte(m.panels[k].GetWorkerFile())
		setup.Reals, setup.Integers = append(setup.Reals, m.loss.outlier, m.loss.noise, m.tol), append(setup.Integers, m.panels[k].GetPart().GetFirst())
		if m.data.Data == nil {
			setup.Memory += 8 * int64(m.cut.Shape(k).Len())
		}
	}
	s.Joint[lowRank], m.panels = joint, nil
	return s
}

// Suspect implements formulation.Suspecter.
func (m *split) Suspect() string { return suspectIn(m.data) }

// Bracket implements formulation.Bounder, as a completion does.
func (m *split) Bracket(ctx context.Context, at formulation.Iterate) (formulation.Bracket, error) {
	lower, err := at.LowerBound(ctx)
	if err != nil {
		return formulation.Bracket{}, err
	}
	sums, err := at.Shards(lowRank).Sum(ctx, plainObjective)
	if err != nil {
		return formulation.Bracket{}, err
	}
	upper, residualCost, unfaithful := sums[0][0], sums[0][1], sums[0][2] > 0
	m.rank, m.width = sums[0][3], int(sums[0][4])
	if m.takesOther = false; residualCost > 0 && worthTheOther(residualCost, upper-lower) {
		if sums, err = at.Shards(lowRank).Sum(ctx, otherObjective); err != nil {
			return formulation.Bracket{}, err
		}
		m.width = 0 // the panels now have the factors of the other
		if m.takesOther = sums[0][0] < upper; m.takesOther {
			upper = sums[0][0]
		}
	}
	if m.objective = upper; unfaithful {
		return formulation.Bracket{Lower: lower, Upper: upper, Gap: math.Inf(1), Size: 1, Final: true}, nil
	}
	return formulation.Bracket{Lower: lower, Upper: upper, Loose: true}, nil
}

// finish fills in L, the multiplier and the objective, and returns the outliers if the
// loss has any.
func (m *split) finish(ctx context.Context, at formulation.Iterate, result *pb.Result) (rest linalg.Dense, err error) {
	l, err := m.gatherLowRank(ctx, at.Shards(lowRank), result.GetSummary())
	if err != nil {
		return rest, err
	}
	arrays, err := at.Shards(lowRank).Gather(ctx, multiplierAndOutliers, m.cut)
	if err != nil {
		return rest, err
	}
	y := m.shape.View(arrays[0])
	result.Blocks, result.Duals = []*pb.NamedArray{named(lowRank, l)}, []*pb.NamedArray{named(fit, y)}
	if m.cut.Len() > 1 {
		m.gathered = formulation.Point{Blocks: values{lowRank: l}, Duals: values{fit: y}}
	}
	if !m.loss.isExact() && !math.IsNaN(m.objective) && result.GetSummary().GetStatus() != pb.Status_STATUS_NUMERICAL_ERROR {
		setFigure(result, "rank", m.rank)
	}
	if setObjective(result.GetSummary(), m.objective); len(arrays) > 1 {
		rest = m.shape.View(arrays[1])
	}
	return rest, nil
}

// gatherLowRank returns L, of which only the factors travel if they are narrow.
func (m *split) gatherLowRank(ctx context.Context, shards *blocks.Shards, summary *pb.Summary) (l linalg.Dense, err error) {
	op, cut := plainAnswer, m.cut
	switch {
	case m.takesOther:
		op = otherAnswer
	case m.width == 0 || summary.GetStatus() == pb.Status_STATUS_NUMERICAL_ERROR:
	case cut.Wide:
		op, cut.Whole.Rows = answerCoordinates, m.width
	default:
		op, cut.Whole.Cols = answerCoordinates, m.width
	}
	arrays, err := shards.Gather(ctx, op, cut)
	if err != nil {
		return l, err
	}
	if op != answerCoordinates {
		return m.shape.View(arrays[0]), nil
	}
	bases, err := shards.Each(ctx, answerBasis, nil)
	if err != nil {
		return l, err
	}
	basis := linalg.Dense{Rows: m.width, Cols: len(bases[0][0]) / m.width, Data: bases[0][0]}
	out, coordinates := spill.From(ctx).Output(m.shape.Len()), cut.Whole.View(arrays[0])
	defer out.Close()
	if cut.Wide {
		linalg.Expand(m.shape.View(out.Data), coordinates, basis, true)
		return m.shape.View(out.Data), nil
	}
	var room []float64
	for k, first := range cut.Starts[:cut.Len()] {
		room = out.Room(first*m.shape.Cols, m.cut.Shape(k).Len(), room)
		linalg.Expand(m.cut.Shape(k).View(room), matrix.RowRange(coordinates, first, cut.Starts[k+1]), basis, false)
		out.Put(first*m.shape.Cols, room)
	}
	return m.shape.View(out.Data), nil
}

// Gathered implements formulation.Gatherer.
func (m *split) Gathered() formulation.Point { return m.gathered }
