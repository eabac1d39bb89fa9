package shard

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/blocks/collective"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/kkt"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const kind = "program"

func init() { blocks.RegisterShard(kind, build) }

// The operations of a shard. Every shard returns the same scalars.
const (
	opCosts        = iota // out: Costs
	opSetStart            // in: a Point
	opStartBarrier        // in: a Goal
	opZoom                // in: Q, the limits and the factor on P
	opBarrierStep         // out: whether it was taken, and Progress
	opEndBarrier
	opStartActiveSet // in: a Goal
	opActiveSet      // in: the work allowed; out: Pass
	opPoint          // in: a Source; out: its point
	opMove           // in: a Source; out: its last move, and Drift
	opUpdate         // in: Q, the limits and a Point
	opEstimateStart
	opSnapshot       // out: a Snapshot
	opResume         // in: a Snapshot; out: whether it is an interior point
	opPlanCones      // in: the memory budget and the engine's work on the cones; out: when the steps are due
	opStartEmbedding // in: a Goal and the share of the start; out: whether it fits
	// Ops is their number.
	Ops
)

// sumOnly asks the driver for a plain sum. The operations before it are those of a
// kkt.Driver, on the border of a shard's first factor and of its second.
const sumOnly = 2 * kkt.Ops

// shard answers the operations of a Team.
type shard struct {
	piece
	pattern *kkt.Pattern
	// The factors are made when first needed.
	factor, engineFactor *kkt.Factor
	factors              int

	// Of the whole block x: its operator's squared norm, and the sum and the mean of
	// the diagonal of P.
	normSq, trace, meanCurvature float64

	start     Point
	barrier   *barrier
	activeSet *activeSet
	conic
}

func setup(p Program) *pb.ShardSetup {
	size := len(p.Lower) + len(p.A.Values) + len(p.P.Values)
	arrays := []*pb.Array{array.FromVector(p.Q), array.FromVector(p.Lower), array.FromVector(p.Upper), array.FromMatrix(p.P)}
	if p.A.Rows > 0 {
		arrays = append(arrays, array.FromMatrix(p.A))
	}
	return &pb.ShardSetup{
		Kind: kind, Arrays: arrays,
		Integers: append([]int64{int64(p.Border.Rows), int64(p.Border.Columns)}, encodeCones(p.Cones)...),
		Cost:     100*float64(size) + p.Cones.ProjectionWork(), Memory: BytesPerEntry * int64(size),
	}
}

// BytesPerEntry is about what a shard with a sparse factor takes for each node and
// each entry of its matrices.
const BytesPerEntry = 200

var errSetup = errors.New("the setup of a program's shard is malformed")

func build(setup *pb.ShardSetup, peers *blocks.Peers) (blocks.Shard, error) {
	p, err := Parse(setup)
	if err != nil {
		return nil, err
	}
	s := newShard(p, peers, GroupOf(setup, peers))
	if traits := setup.GetReals(); len(traits) == 3 {
		s.normSq, s.trace, s.meanCurvature = traits[0], traits[1], traits[2]
	}
	return s, nil
}

func newShard(p Program, peers kkt.Peers, group *collective.Group) *shard {
	s := &shard{piece: newPiece(p, peers, group)}
	if len(p.Cones) == 0 { // whose steps have a system of their own
		s.analyze()
	}
	return s
}

// GroupOf returns a shard's way to the others, under the driver of NewDriver.
func GroupOf(setup *pb.ShardSetup, peers kkt.Peers) *collective.Group {
	return collective.New(int(setup.GetPosition()), int(setup.GetCount()), func(terms []float64) []float64 { return peers.Sum(sumOnly, terms)[0] })
}

func (s *shard) analyze() {
	if s.pattern == nil {
		s.pattern = kkt.Analyze(s.P, s.A, s.at, s.Border, kkt.SparseColumns)
	}
}

// Parse returns the program in one of Setups.
func Parse(setup *pb.ShardSetup) (p Program, err error) {
	arrays, border := setup.GetArrays(), setup.GetIntegers()
	if len(arrays) < 4 || len(arrays) > 5 || len(border) < 2 {
		return p, errSetup
	}
	p.Q, p.Lower, p.Upper = array.Floats(arrays[0].GetData()), array.Floats(arrays[1].GetData()), array.Floats(arrays[2].GetData())
	p.A = linalg.NewSparse(0, len(p.Q), nil)
	for k, given := range arrays[3:] {
		m, err := array.Raw(given)
		if err != nil {
			return p, err
		}
		*[]**linalg.Sparse{&p.P, &p.A}[k] = m.Sparse()
	}
	p.Border = kkt.Border{Rows: int(border[0]), Columns: int(border[1])}
	m, n := p.A.Dims()
	if p.P.Rows != n || p.P.Cols != n || len(p.Q) != n || len(p.Lower) != m+n || len(p.Upper) != m+n ||
		min(p.Border.Rows, p.Border.Columns) < 0 || p.Border.Rows > m || p.Border.Columns > n {
		return p, errSetup
	}
	err = p.decodeCones(border[2:])
	return p, err
}

// Do implements blocks.Shard.
func (s *shard) Do(op int, in [][]float64) ([][]float64, error) {
	switch op {
	case opCosts:
		return s.costs(), nil
	case opSetStart:
		s.start = Point{in[0], in[1]}.Clone()
	case opStartBarrier:
		if s.start.X == nil {
			s.start = s.newPoint()
		}
		s.barrier, s.start = newBarrier(s.piece, s.polishingFactor(), Goal(in[0][0]), s.start), Point{}
	case opZoom:
		s.zoom(slices.Clone(in[0]), slices.Clone(in[1]), slices.Clone(in[2]), in[3][0])
	case opBarrierStep:
		taken, at := s.stepInterior()
		return [][]float64{{collective.Flag(taken), at.Primal, at.Dual, at.Gap, at.Objective, float64(at.Restarts), at.Divergence}}, nil
	case opEndBarrier:
		s.barrier, s.conic = nil, conic{}
	case opPlanCones:
		return [][]float64{{s.planCones(in[0][0], in[0][1])}}, nil
	case opStartEmbedding:
		return [][]float64{{collective.Flag(s.startEmbedding(Goal(in[0][0]), in[0][1]))}}, nil
	case opStartActiveSet:
		s.startActiveSet(Goal(in[0][0]))
	case opActiveSet:
		return s.correct(in[0][0]), nil
	case opPoint:
		w := s.point(Source(in[0][0]))
		return [][]float64{w.X, w.Y}, nil
	case opMove:
		return s.move(Source(in[0][0])), nil
	case opUpdate:
		s.update(in[0], in[1], in[2], Point{in[3], in[4]})
	case opEstimateStart:
		s.start = s.estimate()
	case opSnapshot:
		return s.barrier.snapshot(), nil
	case opResume:
		return s.resume(in), nil
	default:
		return nil, fmt.Errorf("a program's shard has no operation %d", op)
	}
	return nil, nil
}

func (s *shard) stepInterior() (taken bool, at Progress) {
	if s.embedding != nil {
		taken = s.embedding.step()
		return taken, s.embedding.Progress
	}
	taken = s.barrier.step()
	return taken, s.barrier.Progress
}

func (s *shard) costs() [][]float64 {
	nodes, bytes := float64(s.end-s.first), []float64{0}
	sums := []float64{nodes, float64(2*len(s.A.Values)+2*len(s.P.Values)) + 24*nodes, 0, 0}
	if s.pattern != nil {
		sums[2], sums[3], bytes[0] = s.pattern.FactorWork(), s.pattern.SolveWork(), float64(s.pattern.Bytes())
	}
	s.reduce(nil, sums, bytes)
	s.Costs = costsOf(append(sums, bytes...))
	return [][]float64{append(sums, bytes...)}
}

// polishingFactor takes over the engine's, which interior-point steps seldom hand back to.
func (s *shard) polishingFactor() *kkt.Factor {
	if s.factor == nil {
		if s.factor, s.engineFactor = s.engineFactor, nil; s.factor == nil {
			s.factor = s.newFactor()
		}
	}
	return s.factor
}

func (s *shard) newFactor() *kkt.Factor {
	if s.analyze(); s.peers == nil {
		return s.pattern.NewFactor(nil)
	}
	return s.pattern.NewFactor(s.nextBorder())
}

func (s *shard) nextBorder() borderPeers {
	s.factors++
	return borderPeers{s.peers, (s.factors - 1) * kkt.Ops}
}

// borderPeers keeps the border of one factor apart from that of the other.
type borderPeers struct {
	kkt.Peers
	firstOp int
}

func (p borderPeers) Sum(op int, terms ...[]float64) [][]float64 {
	return p.Peers.Sum(p.firstOp+op, terms...)
}

func (s *shard) zoom(q, lower, upper []float64, curvature float64) {
	of, p := s.piece, *s.P
	p.Values = make([]float64, len(p.Values))
	linalg.Scale(p.Values, curvature, s.P.Values)
	of.P, of.Q, of.Lower, of.Upper, of.curvature = &p, q, lower, upper, curvature
	s.barrier = newBarrier(of, s.polishingFactor(), Optimum, s.newPoint())
}

func (s *shard) startActiveSet(goal Goal) {
	of, from, objective, stiffness := s.piece, s.newPoint(), 1.0, float64(firstStiffness)
	var spare [][]float64
	switch goal {
	case Optimum:
		from = s.start.Clone()
	case Face:
		of = s.barrier.piece
		of.Lower, of.Upper, from = s.barrier.face()
		stiffness, spare = faceStiffness, s.barrier.spare()
	case Feasibility:
		copy(from.X, s.start.X)
		objective = 0
	case FeasibilityFromZero:
		objective = 0
	case Ray: // the directions are a program, whose active set is a ray's from the start
		of.Lower, of.Upper = recession(s.Lower), recession(s.Upper)
	}
	s.activeSet = newActiveSet(of, s.polishingFactor(), objective, stiffness, from, spare...)
}

// update is for shards that take no other steps, and so leave the active set its factor.
func (s *shard) update(q, lower, upper []float64, from Point) {
	if s.activeSet == nil {
		of := s.piece
		of.Q, of.Lower, of.Upper = slices.Clone(q), slices.Clone(lower), slices.Clone(upper)
		s.activeSet = newActiveSet(of, s.polishingFactor(), 1, faceStiffness, from.Clone())
		s.activeSet.ceiling = faceStiffness
	}
	s.activeSet.restart(q, lower, upper, from)
}

func recession(limits []float64) []float64 {
	limits = slices.Clone(limits)
	for i, v := range limits {
		if !math.IsInf(v, 0) {
			limits[i] = 0
		}
	}
	return limits
}

// correct makes passes until the centre moves or no work is left for a factorisation.
func (s *shard) correct(allowed float64) [][]float64 {
	var work float64
	moved := false
	for !moved && allowed-work > s.Factor {
		moved = s.activeSet.pass()
		work += s.activeSet.work
	}
	return [][]float64{{work, collective.Flag(moved), s.activeSet.residual}}
}

func (s *shard) point(of Source) Point {
	if s.embedding != nil {
		return s.embedding.point()
	}
	if of == Interior {
		return s.barrier.Point
	}
	return s.activeSet.centre
}

func (s *shard) move(of Source) [][]float64 {
	var move Point
	if of == Interior {
		move = s.barrier.lastStep()
	} else {
		move = s.activeSet.move
	}
	return [][]float64{move.X, move.Y, s.drift(s.point(of), move)}
}

// drift returns the Drift of a move of the point w.
func (p *piece) drift(w, move Point) []float64 {
	y, values, curve, pull := slices.Clone(move.Y), p.newNodes(), p.newNodes(), p.newNodes()
	p.DropWrongSigns(y)
	p.image(values, curve, move.X)
	times(pull[p.m:], p.at, y[:p.m], 0)
	p.reduce(pull, nil, nil)
	linalg.Axpby(pull, 1, y, 1, pull)
	var support, approach float64
	for i := p.first; i < p.end; i++ {
		if y[i] != 0 {
			support += y[i] * p.Limit(i, y[i])
		}
		if !math.IsInf(p.Limit(i, values[i]), 0) {
			approach += square(values[i])
		}
	}
	sums := p.group.Sum(support, normSq(pull[p.m:p.end]), linalg.Dot(p.countedColumns(p.Q), p.countedColumns(move.X)), approach, normSq(curve[p.m:p.end]))
	primal, dual := p.norms(w)
	return []float64{sums[0], (1 + primal) * math.Sqrt(sums[1]), sums[2], (1+dual)*math.Sqrt(sums[3]) + (1+primal)*math.Sqrt(sums[4])}
}
