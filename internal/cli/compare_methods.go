package cli

import (
	"cmp"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	compareMethods = "ebb,pladmm-psap,pgs-admm,mgsj-admm"
	// Under a growing penalty a baseline seldom ends by itself.
	compareIterations = 1000
)

// An entrant is a method under one penalty rule.
type entrant struct{ method, rule string }

// entrants reads a list such as "ebb,pgs-admm:growing".
func entrants(list, rule string) ([]entrant, error) {
	var all []entrant
	for item := range strings.SplitSeq(list, ",") {
		method, own, _ := strings.Cut(strings.TrimSpace(item), ":")
		if method == "" {
			return nil, fault.Inputf("--method %q has an entry with no name; give a list such as ebb,pgs-admm:growing", list)
		}
		rules := []string{"growing", "adaptive"}
		if one := cmp.Or(own, rule, map[string]string{"ebb": "adaptive", "paper": "fixed"}[method]); one != "" {
			rules = []string{one}
		}
		for _, rule := range rules {
			if e := (entrant{method, rule}); !slices.Contains(all, e) {
				all = append(all, e)
			}
		}
	}
	return all, nil
}

// contestants returns a task for each method that the input lists. They share its data,
// and are all checked before any of them runs.
func contestants(in input) ([]*pb.Task, error) {
	base, given := in.task, in.task.GetOptions()
	all, err := entrants(cmp.Or(given.GetMethod(), compareMethods), given.GetPenaltyRule())
	if err != nil {
		return nil, err
	}
	var tasks []*pb.Task
	for _, e := range all {
		o := proto.CloneOf(given)
		o.Method, o.PenaltyRule = e.method, e.rule
		o.MaxIter = cmp.Or(o.MaxIter, compareIterations)
		o.KktEvery = cmp.Or(o.KktEvery, min(max(o.MaxIter/200, 1), 10))
		// One method's options are kept from the others. If it does not run they stay,
		// for the check to refuse.
		meantFor := func(method string) bool {
			return e.method != method && slices.ContainsFunc(all, func(other entrant) bool { return other.method == method })
		}
		if meantFor("ebb") {
			o.NoBb, o.NoAnderson = false, false
		}
		if meantFor("paper") {
			o.Sigma, o.FixedStep, o.Average = nil, false, ""
		}
		if err := checkOptions(o); err != nil {
			return nil, err
		}
		task := &pb.Task{Kind: base.GetKind(), Options: o, WarmStart: base.GetWarmStart()}
		if _, err := solve.Check(task); err != nil {
			return nil, in.blame(err)
		}
		tasks = append(tasks, task)
	}
	return tasks, nil
}
