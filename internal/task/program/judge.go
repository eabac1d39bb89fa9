package program

import (
	"context"

	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	// The iterations between two looks at the iterate.
	leastGap, mostGap = 10, 50
	// A point that is within the tolerance but not sharp has to stand for as many
	// iterations as it took, and this many more.
	patience = 500
	// suspicion multiplies that wait when a certificate has been in sight.
	suspicion = 10
)

// judge watches one solve. It counts iterations for itself, so that it treats a
// resumed solve like a warm start.
type judge struct {
	*evidence
	spec      *pb.Program
	split     splitting
	polishing *polishing // nil if its factor would pass the memory budget
	warm      bool       // the start was already within the tolerance

	iteration, nextLook int64
	passedAt            int64 // since when some point has been within the tolerance
	previous            pair  // the scaled iterate at the last look
	latest              *candidate
}

// Judge implements formulation.Judge.
func (j *judge) Judge(ctx context.Context, at formulation.Iterate, progress *pb.Progress) (verdict formulation.Verdict, err error) {
	if j.polishing != nil {
		j.polishing.earn(progress.GetPenalty())
	}
	if j.iteration++; j.iteration >= j.nextLook {
		j.nextLook = j.iteration + min(max(j.iteration/10, leastGap), mostGap)
		point, err := at.Point(ctx)
		if err != nil {
			return verdict, err
		}
		verdict.Restart = j.look(j.split.fromEngine(point))
		verdict.Status = j.status(j.patient())
	}
	shown := j.latest
	if verdict.Status == pb.Status_STATUS_SOLVED {
		shown = j.best
	}
	progress.PrimalResidual, progress.DualResidual = shown.primal, shown.dual
	progress.Objective, progress.Feasibility = j.objective(shown), shown.violation
	return verdict, nil
}

// look records a scaled iterate and polishes. It may return a better point for
// the engine to go on from.
func (j *judge) look(w pair) *formulation.Point {
	j.latest = j.record(j.scales.toUser(w))
	if j.previous.x != nil {
		j.recordMove(pair{difference(w.x, j.previous.x), difference(w.y, j.previous.y)})
	}
	j.previous = w
	if j.polishing == nil {
		return nil
	}
	better := j.polishing.offer(j.iteration, w, j.latest)
	j.polishing.spend()
	if better == nil {
		return nil
	}
	j.previous = j.scales.fromUser(better.pair)
	return new(j.split.toEngine(j.previous.clone()))
}

// patient reports whether polishing should get more time to sharpen the best
// point, or to show it up.
func (j *judge) patient() bool {
	if !j.passes() {
		j.passedAt = 0
	} else if j.passedAt == 0 {
		j.passedAt = j.iteration
	}
	if j.polishing == nil || j.warm {
		return false
	}
	wait := j.passedAt + patience
	if j.polishing.suspicious() {
		wait *= suspicion
	}
	return j.iteration < j.passedAt+wait
}
