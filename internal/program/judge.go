package program

import (
	"context"
	"fmt"

	"github.com/padmm/padmm/internal/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

var (
	polishShare = knob("SHARE", 1)
	firstPolish = int64(knob("FIRST", 50))
	restart     = knob("RESTART", 0)
	feasMode    = knob("FEAS", 1)
	maxOuter    = int(knob("OUTER", 60))
)

// judge watches one solve.
type judge struct {
	evidence
	spec  *pb.Program
	split splitting
	warm  bool // the start was already within the tolerance

	calls, lastLook, nextLook int64
	passedAt                  int64 // when a point was first within the tolerance
	previous                  pair  // the scaled iterate at the last look
	latest                    *candidate

	polishing *polishing
}

// Judge implements formulation.Judge.
func (j *judge) Judge(ctx context.Context, at formulation.Iterate, progress *pb.Progress) (verdict formulation.Verdict, err error) {
	if j.calls++; j.calls >= j.nextLook {
		point, err := at.Point(ctx)
		if err != nil {
			return verdict, err
		}
		verdict = j.look(j.split.fromEngine(point))
	}
	shown := j.latest
	if verdict.Status == pb.Status_STATUS_SOLVED {
		shown = j.best
	}
	progress.PrimalResidual, progress.DualResidual = shown.primal, shown.dual
	progress.Objective, progress.Feasibility = j.objective(shown), shown.violation
	return verdict, nil
}

func (j *judge) look(w pair) (verdict formulation.Verdict) {
	j.latest = j.record(j.scales.toUser(w))
	if j.previous.x != nil {
		j.recordMove(pair{difference(w.x, j.previous.x), difference(w.y, j.previous.y)})
	}
	if j.polishing != nil {
		if debug > 0 && j.calls >= j.polishing.next {
			fmt.Printf("it %d engine %.1e %.1e %.1e obj %g best %.1e feas %.1e ray %v goal %v\n", j.calls, j.latest.primal, j.latest.dual, j.latest.gap, j.latest.objective, j.best.error(), j.feasible.primal, j.ray != nil, j.polishing.goal)
		}
		j.polishing.work(w, j.calls, j.calls-j.lastLook)
	}
	j.previous, j.lastLook, j.nextLook = w, j.calls, j.calls+min(max(j.calls/10, 10), 50)
	if j.passedAt == 0 && j.best.error() <= j.tol {
		j.passedAt = j.calls
	}
	patient := !j.warm && j.polishing != nil && (j.passedAt == 0 || j.calls < 2*j.passedAt+500)
	verdict.Status = j.status(patient)
	return verdict
}
