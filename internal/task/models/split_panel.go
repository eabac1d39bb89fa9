package models

import (
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/task/scaling"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const splitKind = "split"

func init() { blocks.RegisterShard(splitKind, newSplitPanel) }

// The operations of a splitPanel. The plain and the other way to a feasible point are
// those of a completion.
const (
	// Out: the objective, what the residual adds to it, 1 if the point is no answer
	// since a clipped entry is no longer absorbed, the rank of L, and the width of its
	// factors if it has narrow ones.
	plainObjective = iota
	otherObjective
	// Out: L.
	plainAnswer
	otherAnswer
	// Out: the factors of the L of the last objective. Only the first panel gives the basis.
	answerCoordinates
	answerBasis
	// Out: the multiplier and, if the loss has them, the outliers.
	multiplierAndOutliers
	// Out: the known entries of each row, and of each column, and 1 if the missing ones
	// are those that sparse data do not store.
	countKnown
	splitOperations
)

// splitPanel is one panel of a split.
type splitPanel struct {
	*blocks.NuclearPanel
	peers    *blocks.Peers
	data     []float64 // NaN where it is missing
	known    []float64 // 0 there
	gaps     freeGaps
	unstored bool

	loss      loss
	rest      string
	errorTerm prox.Function // nil if the loss is exact
	clipping  scaling.Clipping
	problem   *pb.Problem // with the clipped data
	room      []float64
}

func newSplitPanel(setup *pb.ShardSetup, peers *blocks.Peers) (blocks.Shard, error) {
	nuclear, err := blocks.NewNuclearPanel(setup, peers)
	if err != nil {
		return nil, err
	}
	cost, tol := lossOf(setup)
	firstRow := int(setup.GetIntegers()[len(setup.GetIntegers())-1])
	p := &splitPanel{NuclearPanel: nuclear, peers: peers, loss: cost, rest: cost.rest()}
	given, err := array.Raw(setup.GetArrays()[0])
	if err != nil {
		return nil, err
	}
	if sparse, ok := given.(*linalg.Sparse); ok && !cost.hasOutliers() {
		given, p.unstored = unstoredAsNaN(sparse), true
	}
	p.data = given.Dense().Data
	if err := refuseInfinite(string(setup.GetSpec()), p.Shape.View(p.data), firstRow); err != nil {
		return nil, err
	}
	if p.known, p.gaps = p.data, gapsOf(p.data); p.gaps.count > 0 {
		p.known = withZeros(p.data)
	}
	g := cost.on(nil)
	if !cost.isExact() {
		g = cost.on(p.gaps.weights(p.Shape))
		if p.errorTerm, err = prox.New(g, p.Shape, 0); err != nil {
			return nil, err
		}
	}
	p.problem = &pb.Problem{Blocks: []*pb.Block{block(p.rest, p.Shape, g)}, Constraints: sumsTo(lowRank, p.rest, p.Shape.View(p.known))}
	if !cost.isExact() && mayBeCut(p.known, scaling.ReachAt(tol)) {
		p.problem, p.clipping = scaling.Clip(p.problem, scaling.ReachAt(tol))
	}
	return p, nil
}

// mayBeCut spares ordinary data the search for outliers, of which a panel uses only the cuts.
func mayBeCut(data []float64, reach scaling.Reach) bool {
	centre, spread := units.Bulk(data)
	return matrix.Norm(data)+math.Abs(centre) > float64(reach)*spread
}

// lossOf reads what split.Sharding has appended to a setup's reals.
func lossOf(setup *pb.ShardSetup) (cost loss, tol float64) {
	own := setup.GetReals()[len(setup.GetReals())-3:]
	return loss{outlier: own[0], noise: own[1]}, own[2]
}

// Supply implements blocks.Supplier.
func (p *splitPanel) Supply(setup *pb.BlockSetup) blocks.Terms {
	switch {
	case setup.GetMultiplier() != nil:
		if setup.Multiplier.Rhs = p.problem.GetConstraints()[0].GetRhs(); p.clipping.Stated[fit] != nil {
			setup.Multiplier.Stated = array.FromVector(p.clipping.Stated[fit])
		}
	case setup.GetBlock().GetName() == p.rest && p.loss.isExact():
		return blocks.Terms{G: p.gaps}
	case setup.GetBlock().GetName() == p.rest:
		return blocks.Terms{G: p.errorTerm}
	}
	return blocks.Terms{}
}

// Do implements blocks.Shard.
func (p *splitPanel) Do(op int, _ [][]float64) ([][]float64, error) {
	switch op {
	case plainObjective:
		defer p.giveBack()
		l := p.plain()
		sums := []float64{p.Value(l), 0, 0, 0, 0}
		if p.First {
			sums[3], sums[4] = float64(p.Rank), float64(p.Basis.Rows)
		}
		if p.errorTerm != nil {
			cost := p.errorTerm.Value(p.minus(p.known, l))
			sums[0], sums[1] = sums[0]+cost, cost-p.errorTerm.Value(p.stated())
		}
		if p.clipping.Any(false) && p.clipping.Inspect(values{p.rest: p.Shape.View(p.peers.Block(p.rest))}).Unfaithful {
			sums[2] = 1
		}
		return [][]float64{sums}, nil
	case otherObjective:
		defer p.giveBack()
		return [][]float64{{p.Value(p.other()) + p.errorTerm.Value(p.stated())}}, nil
	case plainAnswer:
		return [][]float64{p.plain()}, nil
	case otherAnswer:
		return [][]float64{p.other()}, nil
	case answerCoordinates:
		return [][]float64{p.Coordinates.Data}, nil
	case answerBasis:
		if !p.First {
			return nil, nil
		}
		return [][]float64{p.Basis.Data}, nil
	case multiplierAndOutliers:
		if !p.loss.hasOutliers() {
			return [][]float64{p.peers.Multiplier(fit)}, nil
		}
		return [][]float64{p.peers.Multiplier(fit), p.loss.outliers(p.stated(), p.gaps)}, nil
	case countKnown:
		return p.countKnown(), nil
	}
	return nil, fmt.Errorf("a panel has no operation %d", op)
}

// plain returns L, with the known entries as they are if no error term can absorb them.
func (p *splitPanel) plain() []float64 {
	l := p.peers.Block(lowRank)
	if p.errorTerm != nil {
		return l
	}
	return fillGaps(p.borrow(), p.data, l)
}

// other returns the L that the error term leaves.
func (p *splitPanel) other() []float64 {
	return p.minus(array.Floats(p.problem.GetConstraints()[0].GetRhs().GetData()), p.peers.Block(p.rest))
}

// stated returns the rest, with what was clipped off the data.
func (p *splitPanel) stated() []float64 {
	rest := p.peers.Block(p.rest)
	if p.clipping.Any(false) {
		rest = slices.Clone(rest)
		p.clipping.Shift(values{p.rest: p.Shape.View(rest)}, 1)
	}
	return rest
}

func (p *splitPanel) minus(a, b []float64) []float64 {
	linalg.Axpby(p.borrow(), 1, a, -1, b)
	return p.room
}

// borrow returns room for one array, the same until giveBack.
func (p *splitPanel) borrow() []float64 {
	if p.room == nil {
		p.room = p.peers.Scratch().Borrow(len(p.data))
	}
	return p.room
}

func (p *splitPanel) giveBack() {
	if p.room != nil {
		p.peers.Scratch().Return(p.room)
		p.room = nil
	}
}

func (p *splitPanel) countKnown() [][]float64 {
	rows, cols, unstored := make([]float64, p.Shape.Rows), make([]float64, p.Shape.Cols), 0.0
	linalg.Fill(rows, float64(len(cols)))
	linalg.Fill(cols, float64(len(rows)))
	for i := 0; p.gaps.count > 0 && i < len(rows); i++ {
		count := 0
		for j, bit := range p.gaps.missing[i*len(cols):][:len(cols)] {
			count, cols[j] = count+int(bit), cols[j]-float64(bit)
		}
		rows[i] -= float64(count)
	}
	if p.unstored {
		unstored = 1
	}
	return [][]float64{rows, cols, {unstored}}
}
