package stopping

import (
	"context"
	"fmt"
	"math"

	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// residualRule waits for the engine's residuals, and then has the answer confirmed: a
// residual that is small in norm can still move the objective far.
type residualRule struct {
	task   formulation.Formulation
	engine Engine
	gauge  *Gauge
	search *search // nil for a task that always has a solution
	best   best

	passed  bool // the residuals have met the tolerance, if only on the data's full scale
	bracket formulation.Bracket
	// doubtful says that something is 0 which may only be too small to have shown yet. The
	// answer must then stand for a while, as one has since the given iteration
	// and primal residual.
	doubtful, waiting bool
	since             int64
	sinceAt           float64
	// The next confirmation is due at this iteration, or at this residual.
	due      int64
	below    float64
	nextLook int64 // at the blocks that were relieved of huge entries
}

func (r *residualRule) Check(ctx context.Context, progress *pb.Progress) (pb.Status, error) {
	worst, k := worstOf(progress), progress.GetIteration()
	if r.engine.CanKeep() && r.best.observe(r.gauge, progress) {
		r.engine.Keep()
	}
	r.passed = r.passed || r.gauge.coarse <= r.gauge.tol
	due := k >= r.due || worst <= r.below || r.waiting && r.gauge.primal <= settled
	if due && (worst <= r.gauge.tol || r.gauge.stuck()) {
		if status, err := r.judge(ctx, k, worst); status != pb.Status_STATUS_UNSPECIFIED || err != nil {
			return status, err
		}
	}
	if k >= max(r.nextLook, patience) { // what was cut may be why no answer comes
		r.nextLook = 2 * k
		if absorbed, err := r.engine.Absorbed(ctx, false); absorbed.Unfaithful || err != nil {
			return pb.Status_STATUS_INACCURATE, err
		}
	}
	if r.search == nil {
		return pb.Status_STATUS_UNSPECIFIED, nil
	}
	return r.search.check(ctx, k)
}

// judge has the answer confirmed, and if that does not end the solve, says when to try again.
func (r *residualRule) judge(ctx context.Context, iteration int64, worst float64) (pb.Status, error) {
	excess, err := r.confirm(ctx)
	r.waiting = excess <= 1 && max(worst, r.gauge.primal) <= r.gauge.tol
	switch {
	case err != nil:
		return 0, err
	case r.waiting && r.hasStood(iteration):
		return pb.Status_STATUS_SOLVED, nil
	case r.waiting:
		excess = mostGain
	case r.bracket.Final, r.gauge.stuck() && r.due > 0 && worst > r.below:
		return pb.Status_STATUS_INACCURATE, nil
	}
	r.due, r.below = iteration+max(confirmGap, iteration/4), worst/min(max(excess, leastGain), mostGain)
	return pb.Status_STATUS_UNSPECIFIED, nil
}

// hasStood reports whether a confirmed answer needs no more time. One that the user
// started from has had it. The wait begins anew whenever the residual has fallen far, for
// it is on the plateau after such a fall that smaller entries show.
func (r *residualRule) hasStood(iteration int64) bool {
	if r.since == 0 || r.gauge.primal < r.sinceAt/farFall {
		r.since, r.sinceAt = iteration, r.gauge.primal
	}
	return !r.doubtful || r.gauge.primal <= settled || r.gauge.stuck() ||
		iteration >= 2*r.since+patience || r.engine.Warm() && iteration <= confirmGap
}

// confirm returns the objective's error as a multiple of what the tolerance allows.
func (r *residualRule) confirm(ctx context.Context) (float64, error) {
	r.bracket = formulation.Bracket{Lower: math.Inf(-1), Upper: r.gauge.objective(), Loose: true, Approximate: true}
	if task, ok := r.task.(formulation.Bounder); ok {
		var err error
		if r.bracket, err = task.Bracket(ctx, r.engine); err != nil {
			return 0, err
		}
	}
	absorbed, err := r.engine.Absorbed(ctx, r.gauge.approximate)
	if absorbed.Unfaithful || err != nil {
		r.bracket.Final = true
		return math.Inf(1), err
	}
	r.gauge.holdTo(absorbed.Shares)
	r.doubtful = r.gauge.approximate && (absorbed.Sparse || r.gauge.hidden)
	b := r.bracket
	if b.Size == 0 && r.gauge.vanishes(b) {
		return 0, nil
	}
	if b.Approximate {
		if math.IsInf(b.Lower, -1) {
			r.gauge.conditioning = r.engine.Conditioning()
		}
		b.Gap, b.Size = r.gauge.objectiveError(b)
	}
	if r.doubtful { // only a stiffer penalty brings smaller entries out
		r.gauge.urge(quotient(r.gauge.tol, r.gauge.primal))
	}
	return excess(b, r.gauge.tol), nil
}

func (r *residualRule) Conclude(ctx context.Context, result *pb.Result) error {
	summary := result.GetSummary()
	switch status := summary.GetStatus(); {
	case status == pb.Status_STATUS_INFEASIBLE, status == pb.Status_STATUS_UNBOUNDED:
		result.Certificate = r.search.proof
		return nil
	case status == pb.Status_STATUS_SOLVED:
		conclude(summary, r.bracket, true)
		return nil
	case status == pb.Status_STATUS_NUMERICAL_ERROR && !r.best.found:
		return nil
	}
	if err := r.chooseAnswer(ctx, summary); err != nil {
		return err
	}
	if r.bracket.Suspect == "" && summary.GetStatus() != pb.Status_STATUS_CANCELLED {
		r.bracket.Suspect = r.suspect()
	}
	conclude(summary, r.bracket, r.passed)
	return nil
}

// chooseAnswer ends on the kept answer if that is far better than the last, and brackets
// the one that it ends on. Where the objective is that of a feasible point, it decides.
func (r *residualRule) chooseAnswer(ctx context.Context, summary *pb.Summary) error {
	last, better := math.NaN(), r.best.farBetter(r.gauge, summary)
	if summary.GetStatus() != pb.Status_STATUS_NUMERICAL_ERROR {
		if _, err := r.confirm(ctx); err != nil || !better {
			return err
		}
		last = r.bracket.Upper
	}
	exchange := func() error {
		if err := r.engine.Revert(ctx); err != nil {
			return err
		}
		_, err := r.confirm(ctx)
		return err
	}
	if err := exchange(); err != nil {
		return err
	}
	if !r.bracket.Approximate && last < r.bracket.Upper {
		return exchange()
	}
	r.best.describe(summary)
	return nil
}

// suspect says what keeps the solve from being confirmed, if more is known than that
// it was cut short.
func (r *residualRule) suspect() string {
	if task, ok := r.task.(formulation.Suspecter); ok {
		if entry := task.Suspect(); entry != "" {
			return entry
		}
	}
	if !r.passed {
		return ""
	}
	return fmt.Sprintf("the residuals met the tolerance, but the objective could not be confirmed, most of all for %s; "+
		"raise the limit or --tol, or look for rows or columns there that nearly repeat each other", r.gauge.worstPart())
}
