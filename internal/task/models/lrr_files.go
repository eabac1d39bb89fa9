package models

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// lrrOnFiles is an lrr whose samples lie in the workers' files. Transposed, its reduced
// form is a split of V = X' U S^-1 into C = Z~' and W', and each panel makes its own rows
// of V. Z has an entry for each pair of samples, so it is given as its factors: Z = V C'.
type lrrOnFiles struct {
	split
	basis              // without vt
	samples blocks.Cut // of the data
	truth   []float64
}

func newLRROnFiles(spec *pb.Model) *lrrOnFiles {
	return &lrrOnFiles{split: newSplit(spec, 1, loss{outlier: valueOr(spec.Lambda, lrrLambda), noise: barred}, linalg.Dense{})}
}

// Open implements formulation.Opener. It has the panels find U and S.
func (m *lrrOnFiles) Open(ctx context.Context, site blocks.Site, options *pb.Options, plain bool) (_ formulation.Bracketing, err error) {
	if _, err := m.split.Open(ctx, site, options, plain); err != nil {
		return nil, err
	}
	if err := m.checkClusters(); err != nil {
		return nil, err
	}
	setups := make([]*pb.ShardSetup, len(m.panels))
	for k, panel := range m.panels {
		setups[k] = &pb.ShardSetup{
			Kind: basisKind, Arrays: []*pb.Array{panel}, Spec: []byte(panel.GetWorkerFile()), Integers: []int64{panel.GetPart().GetFirst()},
			Cost: float64(m.cut.Shape(k).Len() * m.shape.Cols), Memory: 8 * int64(m.cut.Shape(k).Len()+m.shape.Cols*m.shape.Cols),
		}
	}
	var solver linalg.PanelSolver
	shards, err := blocks.OpenShards(ctx, site, setups, func(op int, sums [][]float64) ([][]float64, error) { return solver.Answer(op, sums), nil })
	if err != nil {
		return nil, err
	}
	defer shards.Close() // a worker that fails now has done its part
	norms, err := shards.Each(ctx, 0, nil)
	if err != nil {
		return nil, err
	}
	switch norm := norms[0][0][0]; {
	case math.IsNaN(norm):
		return nil, fault.Inputf("worker_files: the squares of the entries overflow; rescale the data")
	case norm == 0: // a block cannot be empty
		m.basis = basis{ut: linalg.NewDense(1, m.shape.Cols), s: []float64{1}}
	default:
		s, ut := solver.Basis()
		rank, noise := numericalRank(s, m.shape)
		m.basis = basis{ut: firstRows(ut, rank), s: s[:rank], error: noise}
	}
	m.samples, m.shape.Cols = m.cut, len(m.s)
	m.cut.Whole = m.shape
	return nil, nil
}

func (m *lrrOnFiles) checkClusters() (err error) {
	n := m.shape.Rows
	if err := checkRepresentation(m.spec, n); err != nil || m.spec.GetClusters() == 0 {
		return err
	}
	if _, err := count(m.spec, arraysOf{1, n, n}); err != nil {
		return fmt.Errorf("clusters: %w", err)
	}
	if m.spec.GetLabels() != nil {
		if m.truth, err = array.Entries(m.spec.GetLabels(), array.Shape{Rows: n, Cols: 1}); err != nil {
			return fmt.Errorf("labels: %w", err)
		}
	}
	return nil
}

// Sharding implements formulation.Sharder.
func (m *lrrOnFiles) Sharding() *blocks.Sharding {
	s := m.split.Sharding()
	for _, setup := range s.Joint[lowRank].Setups {
		setup.Kind, setup.Arrays = lrrKind, append(setup.Arrays, array.FromMatrix(m.ut), array.FromVector(m.s))
	}
	return s
}

// Bracket implements formulation.Bounder. It allows for the rounding of the basis, and for
// V' V = I + F, which changes the norm of Z by up to |F| and X Z by |S F| times that norm.
func (m *lrrOnFiles) Bracket(ctx context.Context, at formulation.Iterate) (formulation.Bracket, error) {
	bracket, err := m.split.Bracket(ctx, at)
	if err != nil {
		return bracket, err
	}
	sums, err := at.Shards(lowRank).Sum(ctx, basisGram)
	if err != nil {
		return bracket, err
	}
	f := linalg.Dense{Rows: len(m.s), Cols: len(m.s), Data: sums[0]}
	for i := range f.Rows {
		f.Row(i)[i]--
	}
	length := func(m linalg.Dense) float64 { return math.Sqrt(linalg.Dot(m.Data, m.Data)) }
	rounding := (length(f) + m.loss.outlier*math.Sqrt(float64(m.shape.Rows))*(m.error+length(rowsTimes(m.s, 1, f)))) * bracket.Upper
	bracket.Final = rounding > bracket.Upper-bracket.Lower
	bracket.Lower -= rounding
	return bracket, nil
}

func (m *lrrOnFiles) Start([]*pb.NamedArray, []*pb.NamedArray) (formulation.Point, error) {
	return formulation.Point{}, fault.Inputf("lrr on worker_files starts only from the state of an earlier solve of the same files")
}

func (m *lrrOnFiles) Finish(ctx context.Context, at formulation.Iterate, result *pb.Result) error {
	shards, op := at.Shards(lowRank), plainAnswer
	if m.takesOther {
		op = otherAnswer
	}
	var arrays [][]float64
	transposed := blocks.Cut{Whole: array.Shape{Rows: m.samples.Whole.Cols, Cols: m.shape.Rows}, Starts: m.cut.Starts, Wide: true}
	for _, part := range []struct {
		op  int
		cut blocks.Cut
	}{{basisRows, m.cut}, {op, m.cut}, {errorAndMultiplier, transposed}} {
		gathered, err := shards.Gather(ctx, part.op, part.cut)
		if err != nil {
			return err
		}
		arrays = slices.Concat(arrays, gathered)
	}
	v, c := m.shape.View(arrays[0]), m.shape.View(arrays[1])
	result.Blocks = []*pb.NamedArray{named("V", v), named("C", c), named("E", transposed.Whole.View(arrays[2]))}
	result.Duals = []*pb.NamedArray{named(fit, transposed.Whole.View(arrays[3]))}
	if setObjective(result.GetSummary(), m.objective); m.spec.GetClusters() > 0 {
		z := linalg.NewDense(v.Rows, v.Rows)
		linalg.Gemm(false, true, 1, v, c, 0, z)
		cluster(result, z, int(m.spec.GetClusters()), m.truth)
	}
	return nil
}
