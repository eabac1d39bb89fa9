package blocks

import (
	"context"
	"math"

	"github.com/padmm/padmm/internal/blocks/exact"
	"github.com/padmm/padmm/internal/blocks/part"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/catalog/smooth"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Sharding cuts every block and constraint of a problem into one piece for each
// shard. The iteration is still that of the whole problem.
type Sharding struct {
	// Problems are the shards' own, with the same names and structure in each.
	Problems            []*pb.Problem
	Blocks, Constraints map[string]Cut
	// Joint names the blocks whose pieces take their step together.
	Joint map[string]Joint
}

// Joint is the shards of one block. Each is a JointShard.
type Joint struct {
	Setups []*pb.ShardSetup
	Driver Driver
}

// JointShard is a Shard that holds one piece of a block.
type JointShard interface {
	Shard
	Terms() Terms
}

// Terms replace, where they are set, those that a piece would build from its
// Problem. They call Peers.Sum wherever they need the other pieces. Values and scales
// are the piece's share, as addReport adds them, and norms those of whole operators.
type Terms struct {
	G         prox.Function
	F         smooth.Function
	Operators []operator.Operator // by link
	Solver    exact.Solver
}

// Supplier is a JointShard that has data which the other setups of its shard lack.
type Supplier interface {
	// Supply fills in a setup before it is built. It may replace a block's terms.
	Supply(setup *pb.BlockSetup) Terms
}

// partKey names a piece of a block or of a multiplier.
type partKey struct {
	home       int32
	name       string
	multiplier bool
}

func (p *Peers) part(name string, multiplier bool) *part.Part {
	return p.parts[partKey{p.home, name, multiplier}]
}

// Scratch returns that of the shard's team.
func (p *Peers) Scratch() *Scratch { return p.spare }

// Block returns this shard's piece of a block's answer, to be read.
func (p *Peers) Block(name string) []float64 { return p.part(name, false).Answer() }

// Multiplier returns this shard's piece of a constraint's y~, to be read.
func (p *Peers) Multiplier(name string) []float64 { return p.part(name, true).Answer() }

// StartBlock sets this shard's piece of x. The iteration must then be restarted.
func (p *Peers) StartBlock(name string, x []float64) { p.part(name, false).Start(x) }

// StartMultiplier is StartBlock for y.
func (p *Peers) StartMultiplier(name string, y []float64) { copy(p.part(name, true).Z, y) }

// Open builds the pieces at a site. setups[k] are those of Problems[k].
func (s *Sharding) Open(ctx context.Context, site Site, setups [][]*pb.BlockSetup) (*Sharded, error) {
	count := len(setups)
	t := &Sharded{count: int32(count), parts: make([]cutPart, len(setups[0])), joint: map[string]*Shards{}}
	var all []*pb.BlockSetup
	for i := range t.parts {
		for k := range count {
			setup := setups[k][i]
			setup.Index, setup.Home = int32(len(all)), int32(k+1)
			if setup.GetMultiplier() != nil {
				setup.Multiplier.Blocks = nil // its home places it
			}
			if joint, ok := s.Joint[setup.GetBlock().GetName()]; ok && setup.GetBlock() != nil {
				setup.Shard = joint.Setups[k]
				setup.Shard.Position, setup.Shard.Count = int32(k), int32(count)
				setup.Cost += setup.GetShard().GetCost()
			}
			all = append(all, setup)
		}
	}
	var err error
	if t.Team, err = site.Open(ctx, all); err != nil {
		return nil, err
	}
	for i, setup := range setups[0] {
		name := setup.GetBlock().GetName()
		if t.parts[i].Cut = s.Blocks[name]; setup.GetMultiplier() != nil {
			t.parts[i].Cut = s.Constraints[setup.GetMultiplier().GetName()]
		}
		if setup.GetShard() != nil {
			t.parts[i].shards = newShards(t.Team, setup.GetIndex(), count, s.Joint[name].Driver)
			t.joint[name] = t.parts[i].shards
		}
	}
	return t, nil
}

// addReport adds the report of one piece to that of the whole. All is a sum over the
// entries, follows from such sums, or is an extreme.
func addReport(sum, piece *pb.BlockReport) {
	sum.Seconds += piece.GetSeconds()
	sum.Value += piece.GetValue()
	sum.ResidualSq += piece.GetResidualSq()
	sum.PullSq += piece.GetPullSq()
	sum.GradientSq += piece.GetGradientSq()
	sum.SizeSq += piece.GetSizeSq()
	sum.Reach = min(sum.GetReach(), piece.GetReach())
	sum.ImageSq, sum.TravelSq = addAll(sum.GetImageSq(), piece.GetImageSq()), addAll(sum.GetTravelSq(), piece.GetTravelSq())
	if p := piece.GetPart(); p != nil {
		s := prepared(sum).Part
		s.Inner += p.GetInner()
		s.Eps += p.GetEps()
		s.Distance += p.GetDistance()
		s.Products = addAll(s.GetProducts(), p.GetProducts())
		s.AverageResidualSq += p.GetAverageResidualSq()
		s.AverageEps += p.GetAverageEps()
		s.MovedSq += p.GetMovedSq()
		s.TurnedSq += p.GetTurnedSq()
		s.Stiffness = max(s.GetStiffness(), p.GetStiffness())
		s.Secant = part.Secant(s)
	}
	if p := piece.GetTraits(); p != nil {
		if sum.Traits == nil {
			sum.Traits = &pb.BlockTraits{
				Stateful: p.GetStateful(), Anchored: p.GetAnchored(), ProxOnly: p.GetProxOnly(),
				ImageScales: p.GetImageScales(), Identity: p.GetIdentity(), NormSq: make([]float64, len(p.GetNormSq())),
			}
		}
		s := sum.Traits
		for k, sq := range p.GetNormSq() {
			s.NormSq[k] = max(s.NormSq[k], sq)
		}
		s.Size, s.Slope = math.Hypot(s.GetSize(), p.GetSize()), math.Hypot(s.GetSlope(), p.GetSlope())
		s.OrdinarySize, s.Dominance, s.Thin = math.Hypot(s.GetOrdinarySize(), p.GetOrdinarySize()), max(s.GetDominance(), p.GetDominance()), s.GetThin() || p.GetThin()
		s.Curvature, s.Energy = max(s.GetCurvature(), p.GetCurvature()), s.GetEnergy()+p.GetEnergy()
	}
}

func addAll(sum, terms []float64) []float64 {
	if len(sum) == 0 {
		return append(sum, terms...)
	}
	for k, v := range terms {
		sum[k] += v
	}
	return sum
}
