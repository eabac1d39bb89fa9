package blocks

import (
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// NuclearPanel is one panel's share of weight times the nuclear norm of a matrix. The
// first panel reports all of a value, and the others 0.
type NuclearPanel struct {
	linalg.Panel
	Shape         array.Shape
	weight, slope float64
	sides         float64 // of the whole, added
}

const nuclearKind = "nuclear"

func init() {
	RegisterShard(nuclearKind, func(setup *pb.ShardSetup, peers *Peers) (Shard, error) { return NewNuclearPanel(setup, peers) })
}

// NuclearJoint returns the shards of a nuclear norm, and a driver with the accuracy of
// a linalg.Shrinker. A kind of shard that builds on NuclearPanel may append to the setups.
func NuclearJoint(cut Cut, weight, accuracy float64) Joint {
	solver := &linalg.PanelSolver{Accuracy: accuracy}
	joint := Joint{Driver: func(op int, sums [][]float64) ([][]float64, error) { return solver.Answer(op, sums), nil }}
	var wide int64
	if cut.Wide {
		wide = 1
	}
	short := min(cut.Whole.Rows, cut.Whole.Cols)
	for k := range cut.Len() {
		shape := cut.Shape(k)
		joint.Setups = append(joint.Setups, &pb.ShardSetup{
			Kind: nuclearKind, Integers: []int64{int64(shape.Rows), int64(shape.Cols), wide},
			Reals:  []float64{weight, weight * math.Sqrt(float64(short)/float64(cut.Len())), float64(cut.Whole.Rows + cut.Whole.Cols), accuracy},
			Memory: 4 * int64(short) * int64(short),
		})
	}
	return joint
}

// NewNuclearPanel builds a shard of NuclearJoint.
func NewNuclearPanel(setup *pb.ShardSetup, peers *Peers) (*NuclearPanel, error) {
	integers, reals := setup.GetIntegers(), setup.GetReals()
	if len(integers) < 3 || len(reals) < 4 {
		return nil, fault.Inputf("the setup of a panel is incomplete")
	}
	shape, err := parseShape(integers[:2])
	panel := linalg.Panel{Wide: integers[2] != 0, First: setup.GetPosition() == 0, Ask: peers.Sum}
	if setup.GetCount() == 1 { // a large Gram matrix need not travel
		solver := &linalg.PanelSolver{Accuracy: reals[3]}
		panel.Ask = func(question int, terms ...[]float64) [][]float64 { return solver.Answer(question, terms) }
	}
	return &NuclearPanel{Panel: panel, Shape: shape, weight: reals[0], slope: reals[1], sides: reals[2]}, err
}

// Do implements Shard. A panel has no operations of its own.
func (p *NuclearPanel) Do(int, [][]float64) ([][]float64, error) {
	return nil, unknownOp(pb.BlockOp_BLOCK_OP_SHARD)
}

// Terms implements JointShard.
func (p *NuclearPanel) Terms() Terms { return Terms{G: p} }

func (p *NuclearPanel) share(norm float64) float64 {
	if p.First {
		return p.weight * norm
	}
	return 0
}

// Prox implements prox.Function.
func (p *NuclearPanel) Prox(dst, v []float64, t float64) float64 {
	return p.share(p.Shrink(p.Shape.View(dst), p.Shape.View(v), t*p.weight))
}

func (p *NuclearPanel) proxAside(v []float64) {
	p.ShrinkAside(p.Shape.View(v), p.Shape.View(v), p.weight)
}

// Value implements prox.Function.
func (p *NuclearPanel) Value(x []float64) float64 { return p.share(p.NuclearNorm(p.Shape.View(x))) }

// Scales implements prox.Function.
func (p *NuclearPanel) Scales() units.Scales { return units.Scales{Slope: p.slope} }

// Support implements prox.Asymptotic.
func (p *NuclearPanel) Support(v []float64) float64 {
	clear(v)
	return 0
}

// Recession implements prox.Asymptotic.
func (p *NuclearPanel) Recession(d []float64) float64 { return p.Value(d) }

// Conjugate implements prox.Dual.
func (p *NuclearPanel) Conjugate([]float64) float64 { return 0 }

// Clip implements prox.Dual, by Moreau's identity.
func (p *NuclearPanel) Clip(v []float64) {
	inside := make([]float64, len(v))
	p.ShrinkExactly(p.Shape.View(inside), p.Shape.View(v), p.weight)
	linalg.Axpby(v, 1, v, -1, inside)
}

// Reach implements prox.Dual. Like linalg.SpectralNorm it allows for rounding.
func (p *NuclearPanel) Reach(v []float64, slack float64) float64 {
	sums := p.Ask(linalg.AskSum, []float64{linalg.Dot(v, v), slack * slack})[0]
	sizeSq, slack, norm := sums[0], math.Sqrt(sums[1]), 0.0
	if sizeSq > 0 {
		norm = p.SpectralNorm(p.Shape.View(v))
	}
	if reach := p.weight / (math.Sqrt(norm*norm+p.sides*0x1p-52*sizeSq) + slack); reach > 0 {
		return reach
	}
	return 0
}
