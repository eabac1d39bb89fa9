package solve

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/consensus"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/task/problem"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The defaults of pb.Options.
const (
	DefaultTol            = 1e-4
	DefaultMaxIter        = 20_000
	DefaultProgramMaxIter = 1_000_000
	DefaultMemoryBudget   = 2 << 30
	DefaultSigma          = 0.9
)

// method is a way to run the one engine.
type method struct {
	settings consensus.Settings
	schedule problem.Schedule
	// tight allows exact solves and the low-rank metric.
	tight       bool
	accelerated bool
	margin      float64
	shards      int // 0 leaves their number to the task
}

func baseline(rounds int) method {
	return method{
		settings: consensus.Settings{Correction: consensus.None, MetricRule: consensus.FixedMetric},
		schedule: problem.Schedule{MaxRounds: rounds, MergedRounds: rounds, CountCrowds: true},
		margin:   1.02,
	}
}

// Long Gauss-Seidel sweeps are slow and shorten the correction.
var fewRounds = problem.Schedule{MaxRounds: 4, MergedRounds: 3}

var methods = map[string]method{
	"ebb": {accelerated: true, schedule: fewRounds, tight: true, margin: 1.02},
	"paper": {
		settings: consensus.Settings{Correction: consensus.Criterion, PenaltyRule: consensus.FixedPenalty, MetricRule: consensus.MetricEveryIteration},
		schedule: fewRounds, margin: 2,
	},
	"pladmm-psap": baseline(1),
	"mgsj-admm":   baseline(2),
	"pgs-admm":    baseline(math.MaxInt),
}

var (
	penaltyRules = map[string]consensus.PenaltyRule{"adaptive": consensus.AdaptivePenalty, "fixed": consensus.FixedPenalty, "growing": consensus.GrowingPenalty}
	averages     = map[string]consensus.Average{"uniform": consensus.UniformAverage, "linear": consensus.LinearAverage}
)

// choose looks a name up, and lists the choices if it is not among them.
func choose[T any](option, name string, choices map[string]T) (T, error) {
	choice, ok := choices[name]
	if !ok {
		return choice, fault.Inputf("%s %q is unknown; use one of %s", option, name, strings.Join(slices.Sorted(maps.Keys(choices)), ", "))
	}
	return choice, nil
}

// withDefaults checks the task's options and returns a filled-in copy.
func withDefaults(task *pb.Task) (*pb.Options, error) {
	o := &pb.Options{}
	proto.Merge(o, task.GetOptions())
	switch {
	case !(o.Tol >= 0 && o.Tol < 1):
		return nil, fault.Inputf("tol is %v; it must be between 0 and 1", o.Tol)
	case !(o.Penalty >= 0) || math.IsInf(o.Penalty, 0):
		return nil, fault.Inputf("penalty is %v; it must be positive and finite", o.Penalty)
	case o.MaxIter < 0 || o.MemoryBudget < 0 || o.KktEvery < 0 || o.Shards < 0 || o.GetTimeLimit().AsDuration() < 0:
		return nil, fault.Inputf("max_iter, time_limit, memory_budget, kkt_every and shards cannot be negative")
	case o.Sigma != nil && !(*o.Sigma >= 0 && *o.Sigma < 1):
		return nil, fault.Inputf("sigma is %v; it must be at least 0 and below 1", *o.Sigma)
	case o.Method != "paper" && (o.Sigma != nil || o.FixedStep || o.Average != ""):
		return nil, fault.Inputf("sigma, fixed_step and average belong to the method paper")
	}
	o.Tol, o.Method, o.MemoryBudget = cmp.Or(o.Tol, DefaultTol), cmp.Or(o.Method, "ebb"), cmp.Or(o.MemoryBudget, DefaultMemoryBudget)
	if task.GetProgram() != nil {
		o.MaxIter = cmp.Or(o.MaxIter, DefaultProgramMaxIter)
	}
	o.MaxIter, o.Shards = cmp.Or(o.MaxIter, DefaultMaxIter), cmp.Or(o.Shards, max(task.GetModel().GetShards(), 0))
	return o, nil
}

// asksForPlain reports whether a user's options name a method, or steer the
// consensus iteration.
func asksForPlain(o *pb.Options) bool {
	return o.GetMethod() != "" || o.GetPenalty() != 0 || o.GetPenaltyRule() != "" || o.GetNoBb() || o.GetNoAnderson() || o.GetKktEvery() != 0
}

// methodOf turns filled-in options into settings for the engine and the blocks.
func methodOf(o *pb.Options) (method, error) {
	m, err := choose("method", o.GetMethod(), methods)
	if err != nil {
		return m, err
	}
	m.shards = int(o.GetShards())
	s := &m.settings
	s.Penalty, s.Sigma = o.GetPenalty(), DefaultSigma
	if o.Sigma != nil {
		s.Sigma = o.GetSigma()
	}
	if o.GetPenaltyRule() != "" {
		if s.PenaltyRule, err = choose("penalty_rule", o.GetPenaltyRule(), penaltyRules); err != nil {
			return m, err
		}
	}
	if o.GetAverage() != "" {
		if s.Average, err = choose("average", o.GetAverage(), averages); err != nil {
			return m, err
		}
	}
	if o.GetFixedStep() {
		s.Correction = consensus.Fixed
	}
	if o.GetNoBb() {
		s.MetricRule = consensus.FixedMetric
	}
	if m.accelerated && !o.GetNoAnderson() {
		s.AndersonBytes = o.GetMemoryBudget()
	}
	s.Defer = m.accelerated && s.PenaltyRule == consensus.AdaptivePenalty && o.GetKktEvery() == 0 // a trace needs every block
	m.schedule.Policy = &pb.StepPolicy{
		ExactSolves: m.tight, LowRank: m.tight, Margin: m.margin,
		Accuracy: blocks.Accuracy(o.GetTol()), MemoryBudget: o.GetMemoryBudget(),
	}
	return m, nil
}
