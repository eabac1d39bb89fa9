package program_test

import (
	"math"
	"regexp"
	"testing"

	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// expectSameAnswer solves a dirty program, and judges its first columns on the clean one.
func expectSameAnswer(t *testing.T, clean, dirty *model, origin float64, shards int32) {
	t.Helper()
	result := run(t, dirty.task(&pb.Options{MaxIter: 20000, Shards: shards}), solve.Config{})
	x := named(result.GetBlocks(), "x")[:len(clean.q)]
	for j := range x {
		x[j] -= origin
	}
	if err := clean.checkFeasible(x, 1e-4); err != nil || result.GetSummary().GetStatus() != solved ||
		math.Abs(clean.objective(x)-clean.optimum) > 1e-4*(1+math.Abs(clean.optimum)) {
		t.Errorf("%s: %v; the clean objective is %.8g, not %.8g; %v after %d", dirty.name, err, clean.objective(x), clean.optimum, result.GetSummary().GetStatus(), result.GetSummary().GetIterations())
	}
}

func TestOffsetsAndPlaceholdersLeaveTheOrdinaryRowsRight(t *testing.T) {
	for seed := range *seeds {
		m, shards := small(seed), int32(1+seed%3)
		for _, origin := range []float64{101325, 1.7e9} {
			expectSameAnswer(t, m, m.offset(origin), origin, shards)
		}
		expectSameAnswer(t, m, m.withPlaceholders(999999999), 0, shards)
	}
}

// A planted optimum is exact, so a bound that ignored rounding would often pass it.
func TestBoundIsNeverPastTheOptimumAndIsCloseInABox(t *testing.T) {
	for seed := range *seeds {
		m := small(seed)
		for _, limit := range []int64{1, 13, 20000} {
			for _, variant := range []*model{m, m.boxed(100)} {
				summary := run(t, variant.task(&pb.Options{MaxIter: limit, Shards: int32(1 + seed%3)}), solve.Config{}).GetSummary()
				if summary.UpperBound != nil || summary.LowerBound != nil && summary.GetLowerBound() > m.optimum {
					t.Errorf("%s: the optimum is %v; %v", variant.name, m.optimum, summary)
				}
				if variant != m && (summary.LowerBound == nil || limit > 13 && summary.GetLowerBound() < m.optimum-1e-4) {
					t.Errorf("%s: no close bound on %v; %v", variant.name, m.optimum, summary)
				}
			}
		}
	}
}

func TestBoundComesFromWhatTheRowsImply(t *testing.T) {
	m := production(testkit.Rand(1), 5, 10)
	if s := expectRight(t, m, 1e-6).GetSummary(); math.Abs(s.GetLowerBound()/s.GetObjective()-1) > 1e-7 {
		t.Errorf("%v", s)
	}
	// x = y, with both free and the objective 0.1 x - 0.1 y: no rounded reduced cost is safely 0.
	line := &model{status: solved}
	line.addRow(interval{0, 0}, map[int]float64{line.addColumn(0.1, free): 3, line.addColumn(-0.1, free): -3})
	if s := expectRight(t, line, 1e-6).GetSummary(); s.LowerBound != nil {
		t.Errorf("%v", s)
	}
}

func TestLimitLeavesAnUnconfirmedPointInaccurateAndNamesItsWeakestPart(t *testing.T) {
	m := production(testkit.Rand(2), 5, 10)
	optimum, names := expectRight(t, m, 1e-6).GetSummary().GetObjective(), regexp.MustCompile(`(row|column) \d+ .*--max-iter`)
	seen := map[pb.Status]bool{}
	for limit := int64(1); !seen[solved]; limit++ {
		result := run(t, m.task(&pb.Options{Tol: 1e-3, MaxIter: limit}), solve.Config{})
		s := result.GetSummary()
		if seen[s.GetStatus()] = true; s.GetStatus() != solved && !names.MatchString(s.GetMessage()) {
			t.Errorf("limit %d: %v", limit, s)
		}
		if x := named(result.GetBlocks(), "x"); s.GetStatus() == pb.Status_STATUS_INACCURATE && (m.checkFeasible(x, 1e-3) != nil || math.Abs(m.objective(x)/optimum-1) > 1e-3) {
			t.Errorf("limit %d: the point is not within the tolerance; %v", limit, s)
		}
	}
	if len(seen) != 3 || !seen[pb.Status_STATUS_INACCURATE] || !seen[pb.Status_STATUS_ITERATION_LIMIT] {
		t.Errorf("the statuses were %v", seen)
	}
}
