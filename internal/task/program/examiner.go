package program

import (
	"context"

	"github.com/padmm/padmm/internal/stopping"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The iterations between two looks at the iterate.
const leastGap, mostGap = 10, 50

// examiner watches one solve. It counts iterations for itself, so that it treats a
// resumed solve like a warm start.
type examiner struct {
	*evidence
	spec      *pb.Program
	split     splitting
	polishing *polishing // nil if its factor would pass the memory budget
	warm      bool       // the start was already within the tolerance

	iteration, nextLook int64
	previous            pair // the scaled iterate at the last look
	latest              *candidate
}

// Examine implements stopping.Examiner.
func (e *examiner) Examine(ctx context.Context, at formulation.Iterate, progress *pb.Progress) (stopping.Advice, error) {
	if e.polishing != nil {
		e.polishing.earn(progress.GetPenalty())
	}
	if e.iteration++; e.iteration < e.nextLook {
		return stopping.Advice{}, nil
	}
	e.nextLook = e.iteration + min(max(e.iteration/10, leastGap), mostGap)
	point, err := at.Point(ctx)
	if err != nil {
		return stopping.Advice{}, err
	}
	return stopping.Advice{Looked: true, Restart: e.look(e.split.fromEngine(point))}, nil
}

// ExamineLast implements stopping.Examiner.
func (e *examiner) ExamineLast(ctx context.Context, at formulation.Iterate) error {
	point, err := at.Point(ctx)
	if err == nil {
		e.latest = e.record(e.scales.toUser(e.split.fromEngine(point)))
	}
	return err
}

// Findings implements stopping.Examiner.
func (e *examiner) Findings() stopping.Findings {
	found := e.findings()
	if e.polishing != nil {
		found.Refining, found.Suspicious = !e.warm, e.polishing.suspicious()
	}
	return found
}

// Describe implements stopping.Examiner.
func (e *examiner) Describe(progress *pb.Progress, solved bool) {
	shown := e.latest
	if solved {
		shown = e.best
	}
	progress.PrimalResidual, progress.DualResidual = shown.primal, shown.dual
	progress.Objective, progress.Feasibility = e.objective(shown), shown.violation
}

// look records a scaled iterate and polishes. It may return a better point for
// the engine to go on from.
func (e *examiner) look(w pair) *formulation.Point {
	e.latest = e.record(e.scales.toUser(w))
	if e.previous.x != nil {
		e.recordMove(pair{difference(w.x, e.previous.x), difference(w.y, e.previous.y)})
	}
	e.previous = w
	if e.polishing == nil {
		return nil
	}
	better := e.polishing.offer(e.iteration, w, e.latest)
	e.polishing.spend()
	if better == nil {
		return nil
	}
	e.previous = e.scales.fromUser(better.pair)
	return new(e.split.toEngine(e.previous.clone()))
}
