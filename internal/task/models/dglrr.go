package models

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

var dglrrModel = Model{
	Name:       "dglrr",
	Summary:    "nonnegative low-rank representation with graphs over the samples and the features",
	Parameters: []string{"lambda", "mu", "gamma", "neighbors", "sample_graph", "feature_graph", "clusters", "labels"},
	size:       dglrrSize,
	build:      newDGLRR,
}

// The constraints Z = H and G = F.
const (
	zCopy = "z_copy"
	gCopy = "g_copy"
)

// dglrr is
//
//	minimise    |Z|_* + |G|_* + lambda |E|_1 + mu/2 tr(Z Lz Z') + gamma/2 tr(G' Lg G)
//	subject to  X Z + G X + E = X,  Z >= 0,  G >= 0.
//
// A block has one prox, so the copies H = Z and F = G carry the nuclear norms.
type dglrr struct {
	representation
	graphCopies map[string]*pb.Block // by the factor whose graph term each carries
	graphs      [2]*pb.Smooth        // of Z and of G
	bounds      [2]*factorBound      // likewise, made on first use
}

func dglrrSize(spec *pb.Model) (int, int64, error) {
	n, d, err := representationShape(spec)
	switch {
	case err != nil:
		return 0, 0, err
	case valueOr(spec.Neighbors, 1) < 1:
		return 0, 0, fault.Inputf("neighbors is %d; it must be at least 1", spec.GetNeighbors())
	case spec.Neighbors != nil && spec.GetSampleGraph() != nil && spec.GetFeatureGraph() != nil:
		return 0, 0, fault.Inputf("neighbors has no use when sample_graph and feature_graph are both given; leave it out")
	}
	entries, err := count(spec, arraysOf{2, d, n}, arraysOf{3, n, n}, arraysOf{3, d, d})
	return 7, entries, cmp.Or(err, checkGraph("sample", spec.GetSampleGraph(), n), checkGraph("feature", spec.GetFeatureGraph(), d))
}

func checkGraph(vertex string, graph *pb.Array, vertices int) error {
	if graph == nil {
		return nil
	}
	shape, err := array.ShapeOf(graph)
	if err != nil {
		return fmt.Errorf("%s_graph: %w", vertex, err)
	}
	if want := (array.Shape{Rows: vertices, Cols: vertices}); shape != want {
		return fault.Inputf("%s_graph is %v, but %d %ss need %v", vertex, shape, vertices, vertex, want)
	}
	return nil
}

// checkEdges builds a graph's term once here, so that an error names the user's
// field and not a block.
func checkEdges(vertex string, graph *pb.Array, shape array.Shape) error {
	if graph == nil {
		return nil
	}
	if _, err := smooth.New(laplacian(1, "rows", graph), shape); err != nil {
		return fmt.Errorf("%s_graph: %w", vertex, err)
	}
	return nil
}

func newDGLRR(spec *pb.Model) (formulation.Formulation, error) {
	r, err := newRepresentation(spec, 1e3)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(checkEdges("sample", spec.GetSampleGraph(), r.bySamples()), checkEdges("feature", spec.GetFeatureGraph(), r.byFeatures())); err != nil {
		return nil, err
	}
	positive := &pb.Prox{Kind: &pb.Prox_Nonnegative{Nonnegative: &pb.Nonnegative{}}}
	z, g := block("Z", r.bySamples(), positive), block("G", r.byFeatures(), positive)
	k := int(valueOr(spec.Neighbors, 5))
	z.Smooth = graphTerm(valueOr(spec.Mu, 1e4), "columns", spec.GetSampleGraph(), r.x.T(), k)
	g.Smooth = graphTerm(valueOr(spec.Gamma, 1e4), "rows", spec.GetFeatureGraph(), r.x, k)
	x := array.FromMatrix(r.x)
	r.problem = &pb.Problem{
		Blocks: []*pb.Block{
			block("E", shapeOf(r.x), l1Norm(r.lambda)),
			block("H", r.bySamples(), nuclearNorm()),
			block("F", r.byFeatures(), nuclearNorm()),
			z, g,
		},
		Constraints: []*pb.Constraint{
			{Name: fit, Terms: []*pb.Term{{Block: "Z", Left: x}, {Block: "G", Right: x}, {Block: "E"}}, Rhs: x},
			equal(zCopy, "Z", "H"),
			equal(gCopy, "G", "F"),
		},
	}
	m := &dglrr{representation: r, graphCopies: map[string]*pb.Block{}, graphs: [2]*pb.Smooth{z.GetSmooth(), g.GetSmooth()}}
	m.plain = m.feasible
	rank, err := signedRank(r.x)
	for _, factor := range []*pb.Block{z, g} {
		if factor.GetSmooth() != nil && 10*factor.GetShape()[0] > 11*int64(rank) {
			m.copyGraph(factor)
		}
	}
	return m, err
}

// signedRank returns the rank of x if it has entries of both signs. A factor
// larger than that can then move in nonnegative directions which x does not see,
// and along which a linearised graph term makes it creep. For x of one sign there
// are no such directions, and it returns the larger side.
func signedRank(x linalg.Dense) (int, error) {
	if hasOneSign(x) {
		return max(x.Rows, x.Cols), nil
	}
	side := min(x.Rows, x.Cols)
	gram := linalg.NewDense(side, side)
	linalg.Gram(gram, x, x.Rows < x.Cols)
	squares, _, err := new(linalg.Eigen).Decompose(gram, math.Inf(1))
	if unseen := slices.IndexFunc(squares, func(s float64) bool { return s < 1e-4*squares[0] }); unseen >= 0 {
		return unseen, err
	}
	return side, err
}

// copyGraph moves a factor's graph term to a free copy, which is solved exactly.
func (m *dglrr) copyGraph(factor *pb.Block) {
	free := &pb.Block{Name: factor.GetName() + "_graph", Shape: factor.GetShape(), Smooth: factor.GetSmooth()}
	factor.Smooth, m.graphCopies[factor.GetName()] = nil, free
	m.problem.Blocks = append(m.problem.Blocks, free)
	m.problem.Constraints = append(m.problem.Constraints, equal(free.GetName(), factor.GetName(), free.GetName()))
}

// graphTerm is the Laplacian term of the user's graph, or else of the graph of
// the k nearest neighbours among the rows of points.
func graphTerm(weight float64, over string, graph *pb.Array, points linalg.Dense, k int) *pb.Smooth {
	if weight == 0 || points.Rows == 1 {
		return nil
	}
	if graph == nil {
		graph = array.FromMatrix(neighborGraph(points, k))
	}
	return laplacian(weight, over, graph)
}

func laplacian(weight float64, over string, graph *pb.Array) *pb.Smooth {
	return &pb.Smooth{Kind: &pb.Smooth_Laplacian{Laplacian: &pb.Laplacian{Graph: graph, Over: over, Weight: &weight}}}
}

func (m *dglrr) Start(blocks, duals []*pb.NamedArray) (formulation.Point, error) {
	p, err := m.start(blocks, shapes{"G": m.byFeatures()}, duals, shapes{zCopy: m.bySamples(), gCopy: m.byFeatures()})
	carry(p.Blocks, "H", p.Blocks, "Z", copyOf)
	carry(p.Blocks, "F", p.Blocks, "G", copyOf)
	for factor, free := range m.graphCopies {
		if x, ok := p.Blocks[factor]; ok {
			f, err := smooth.New(free.GetSmooth(), shapeOf(x))
			if err != nil {
				return p, err
			}
			p.Duals[free.GetName()] = linalg.NewDense(x.Rows, x.Cols)
			f.Gradient(p.Duals[free.GetName()].Data, x.Data)
		}
	}
	return p, err
}

// feasible completes the nonnegative factors with their copies and the error that they leave.
func (m *dglrr) feasible(iterate values) values {
	z, g := iterate["Z"], iterate["G"]
	blocks := values{"Z": z, "H": z, "G": g, "F": g, "E": minus(minus(m.x, product(m.x, z)), product(g, m.x))}
	for factor, free := range m.graphCopies {
		blocks[free.GetName()] = blocks[factor]
	}
	return blocks
}

func (m *dglrr) Bracket(ctx context.Context, at formulation.Iterate) (b formulation.Bracket, err error) {
	p, err := at.Point(ctx)
	if err != nil {
		return b, err
	}
	z, g, y := p.Blocks["Z"], p.Blocks["G"], p.Duals[fit]
	if m.bounds[0] == nil {
		var errs [2]error
		m.bounds[0], errs[0] = newFactorBound(m.x, m.graphs[0], z)
		m.bounds[1], errs[1] = newFactorBound(m.x.T(), m.graphs[1], g)
		if err := cmp.Or(errs[:]...); err != nil {
			return b, err
		}
	}
	if b, err = m.bracket(ctx, at, p, 0); err != nil {
		return b, err
	}
	factors, copyDuals := [2]linalg.Dense{z, g.T()}, [2]linalg.Dense{p.Duals[zCopy], p.Duals[gCopy].T()}
	for f, dual := range copyDuals {
		norm, err := linalg.SpectralNorm(dual)
		if err != nil {
			b.Lower = math.Inf(-1)
			return b, nil //nolint:nilerr // multipliers that are not finite prove nothing
		}
		copyDuals[f] = times(1/max(norm, 1), dual)
	}
	linalg.Clamp(y.Data, y.Data, -m.lambda, m.lambda)
	if b.Lower = m.dualValue(y, copyDuals, factors, b.Upper); m.bounds[0].oneSign {
		return b, nil
	}
	y = newComponentSums(m.bounds).repaired(y, copyDuals)
	shrink := (1 - 0x1p-50) * m.lambda / max(matrix.MaxAbs(y.Data), m.lambda)
	if other := m.dualValue(times(shrink, y), [2]linalg.Dense{times(shrink, copyDuals[0]), times(shrink, copyDuals[1])}, factors, b.Upper); other > b.Lower {
		b.Lower = other
	}
	return b, nil
}

// dualValue bounds the optimum from below, given multipliers within their bounds.
func (m *dglrr) dualValue(y linalg.Dense, copyDuals, factors [2]linalg.Dense, upper float64) float64 {
	return -linalg.Dot(m.x.Data, y.Data) - float64(len(y.Data))*0x1p-53*matrix.Norm(m.x.Data)*matrix.Norm(y.Data) +
		m.bounds[0].least(y, copyDuals[0], factors[0], m.lambda, upper) + m.bounds[1].least(y.T(), copyDuals[1], factors[1], m.lambda, upper)
}

func (m *dglrr) Finish(ctx context.Context, at formulation.Iterate, result *pb.Result) error {
	p, _, err := m.finish(ctx, at, result.GetSummary())
	if err != nil {
		return err
	}
	m.report(result, p.Blocks["Z"], p.Blocks["E"], p.Duals[fit])
	result.Blocks = append(result.Blocks, named("G", p.Blocks["G"]))
	result.Duals = append(result.Duals, named(zCopy, p.Duals[zCopy]), named(gCopy, p.Duals[gCopy]))
	return nil
}
