package program

import (
	"context"
	"errors"
	"slices"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/blocks/collective"
	"github.com/padmm/padmm/internal/linalg/kkt"
	"github.com/padmm/padmm/internal/stopping"
	"github.com/padmm/padmm/internal/task/program/presolve"
	"github.com/padmm/padmm/internal/task/program/shard"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const leadKind = "lead"

func init() { blocks.RegisterShard(leadKind, newLeadShard) }

// The operations of a leadShard. Those before them go to the shard of its presolved program.
const (
	opPrepare     = shard.Ops + iota // out: a preparation
	opKept                           // out: the nodes that presolve has left
	opOffer                          // in: a point, and 1 if it has an x
	opResumeAt                       // in: the iterations so far, and 1 if the interior point has resumed
	opIterate                        // out: a standing
	opExamineLast                    // out: a standing
	opAnswer                         // in: a status
	opEvidence
)

// The arrays that opAnswer and opEvidence return, after x and y of the answer or of the best point.
const (
	outScalars = 2 + iota // of the answer; or the least primal residual, the floor and the ceiling
	outRay
	outRefutation, outFeasibleX = 2 + iota, 2 + iota
	outBound, outFeasibleY
)

// leadShard is a lead on one shard of the program as given. It scales, presolves, takes steps and
// checks their points in step with the others, so that no process does any of that for the whole.
type leadShard struct {
	*lead
	peers *blocks.Peers
	inner blocks.Shard // nil if presolve has settled the program
}

func leadSetups(pieces []shard.Program, tol, constant float64, budget int64) []*pb.ShardSetup {
	setups := shard.Setups(pieces)
	for _, setup := range setups {
		setup.Kind, setup.Reals = leadKind, []float64{tol, constant, float64(budget)}
	}
	return setups
}

func newLeadShard(setup *pb.ShardSetup, peers *blocks.Peers) (blocks.Shard, error) {
	p, err := shard.Parse(setup)
	if err != nil {
		return nil, err
	}
	reals := setup.GetReals()
	if len(reals) != 3 {
		return nil, errors.New("the setup of a program's shard lacks its options")
	}
	given := &gauge{qp: newQP(p, p.A.T(), shard.GroupOf(setup, peers)), constant: reals[1]}
	e := &examiner{evidence: newEvidence(given, scales{}, reals[0]), placement: placement{budget: int64(reals[2])}, leading: true}
	return &leadShard{lead: &lead{examiner: e}, peers: peers}, nil
}

// Do implements blocks.Shard.
func (s *leadShard) Do(op int, in [][]float64) ([][]float64, error) {
	ctx := context.Background() // its own Team waits for nothing but the sums
	switch op {
	case opPrepare:
		return s.prepare(ctx)
	case opKept:
		return [][]float64{s.kept()}, nil
	case opOffer:
		s.offer(shard.Point{X: in[0], Y: in[1]}.Clone(), in[2][0] != 0)
	case opResumeAt:
		if s.count = int64(in[0][0]); in[0][1] != 0 {
			s.goOn()
		}
	case opIterate:
		err := s.Iterate(ctx, &pb.Progress{})
		return s.standing(), err
	case opExamineLast:
		err := s.ExamineLast(ctx, nil)
		return s.standing(), err
	case opAnswer:
		answer := s.answer(pb.Status(in[0][0]))
		return [][]float64{answer.X, answer.Y, answer.scalars(), s.ray, s.refutation, {s.bound(answer)}}, nil
	case opEvidence:
		return [][]float64{s.best.X, s.best.Y, {s.leastPrimal, s.floor, s.ceiling}, s.ray, s.feasible.X, s.feasible.Y}, nil
	default:
		return s.inner.Do(op, in)
	}
	return nil, nil
}

// preparation is what presolve has left of the whole program.
type preparation struct {
	reduced, settled bool
	rows, columns    float64
	border           kkt.Border
}

func preparationOf(v []float64) preparation {
	return preparation{v[0] != 0, v[1] != 0, v[2], v[3], kkt.Border{Rows: int(v[4]), Columns: int(v[5])}}
}

func (s *leadShard) prepare(ctx context.Context) (out [][]float64, err error) {
	s.equilibrate()
	s.presolve()
	left := s.working.qp
	firstRow, columns := left.counted()
	sizes := s.group.Sum(float64(left.m-firstRow), float64(columns))
	if sizes[1] > 0 && s.refutation == nil {
		s.polishing = &polishing{found: s.evidence}
		s.polishing.team, s.inner = shard.NewOwnTeam(ctx, s.scales.apply(left), s.peers, s.group)
		err = checkBudget(s.polishing.team, s.budget)
	}
	return [][]float64{{
		collective.Flag(s.scales.reduction != nil), collective.Flag(s.inner == nil), sizes[0], sizes[1], float64(left.Border.Rows), float64(left.Border.Columns),
	}}, err
}

func (s *leadShard) kept() []float64 {
	nodes := make([]float64, s.m+s.n)
	for i := range nodes {
		nodes[i] = float64(i)
	}
	if r, ok := s.scales.reduction.(*presolve.Reduction); ok {
		return r.Nodes(nodes)
	}
	return nodes
}

// standing is what the lead of the shards has come to.
type standing struct {
	stopping.Findings
	over, resumable bool
	steps           float64 // -1 before they have begun
	// The residuals, the objective and the violation, of the latest point and of the best.
	shown [2][4]float64
}

// standing is the same in all shards, so only the first gives it.
func (s *leadShard) standing() [][]float64 {
	if !s.group.First() {
		return nil
	}
	f, flag, steps := s.Findings(), collective.Flag, -1.0
	if s.steps != nil {
		steps = float64(s.steps.count)
	}
	out := [][]float64{{f.Error, f.Distrust, f.Violation, flag(f.Refuted), flag(f.Ray), flag(f.Refining), flag(f.Suspicious), flag(s.over), flag(s.resumable()), steps}}
	for _, solved := range []bool{false, true} {
		var p pb.Progress
		s.Describe(&p, solved)
		out = append(out, []float64{p.GetPrimalResidual(), p.GetDualResidual(), p.GetObjective(), p.GetFeasibility()})
	}
	return out
}

func standingOf(out [][]float64) standing {
	v := out[0]
	return standing{
		Findings: stopping.Findings{Error: v[0], Distrust: v[1], Violation: v[2], Refuted: v[3] != 0, Ray: v[4] != 0, Refining: v[5] != 0, Suspicious: v[6] != 0},
		over:     v[7] != 0, resumable: v[8] != 0, steps: v[9], shown: [2][4]float64{[4]float64(out[1]), [4]float64(out[2])},
	}
}

// scalars returns those that a result needs, and last the nodes with the largest errors.
func (c *candidate) scalars() []float64 {
	return []float64{c.primal, c.dual, c.gap, c.scale, c.kkt, float64(c.primalAt), float64(c.dualAt), float64(c.gapAt)}
}

// joinAnswer takes what the shards have given for opAnswer.
func joinAnswer(layout *shard.Layout, outs [][][]float64) *candidate {
	v := outs[0][outScalars]
	c := &candidate{Point: layout.Gather(outs), primal: v[0], dual: v[1], gap: v[2], scale: v[3], kkt: v[4]}
	for i, node := range []*int{&c.primalAt, &c.dualAt, &c.gapAt} {
		if k := slices.IndexFunc(outs, func(out [][]float64) bool { return out[outScalars][5+i] != elsewhere }); k >= 0 {
			*node = layout.Node(k, int(outs[k][outScalars][5+i]))
		}
	}
	return c
}
