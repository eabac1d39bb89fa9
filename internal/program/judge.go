package program

import (
	"context"
	"fmt"
	"math"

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
	kkt   *kkt // nil if polishing would pass the memory budget
	warm  bool // the start was already within the tolerance

	calls, lastLook, nextLook int64
	nextPolish                int64
	passedAt                  int64 // when a point was first within the tolerance
	previous                  pair  // the scaled iterate at the last look
	latest                    *candidate

	polisher *polisher
	outers   int
	attempts int
	credit   float64 // the work that polishing may still do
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
	if j.kkt != nil {
		j.polish(w)
	}
	j.previous, j.lastLook, j.nextLook = w, j.calls, j.calls+min(max(j.calls/10, 10), 50)
	if j.passedAt == 0 && j.best.error() <= j.tol {
		j.passedAt = j.calls
	}
	patient := !j.warm && j.kkt != nil && (j.passedAt == 0 || j.calls < 2*j.passedAt+500)
	verdict.Status = j.status(patient)
	return verdict
}

func (j *judge) polish(w pair) {
	d := j.split.qp
	j.credit += polishShare * float64(j.calls-j.lastLook) * (d.productWork() + 2*float64(j.kkt.pattern.Fill()) + 5000)
	if j.calls >= max(j.nextPolish, firstPolish) {
		if debug > 0 {
			fmt.Printf("it %d engine %.1e %.1e %.1e obj %g best %.1e feas %.1e ray %v", j.calls, j.latest.primal, j.latest.dual, j.latest.gap, j.latest.objective, j.best.error(), j.feasible.primal, j.ray != nil)
			if p := j.polisher; p != nil {
				fmt.Printf(" passes %d factors %d outers %d stiff %.0e", p.passes, p.factors, j.outers, p.stiffness)
			}
			fmt.Println()
		}
		j.nextPolish = 2 * j.calls
		j.attempts++
		j.polisher, j.outers = newPolisher(d, j.kkt, w), 0
	}
	for j.polisher != nil && j.credit > 0 && j.status(true) == pb.Status_STATUS_UNSPECIFIED {
		p := j.polisher
		p.work = 0
		move := p.pass()
		j.credit -= p.work
		if move == nil {
			continue
		}
		j.credit -= 3 * d.productWork()
		c := j.record(j.snapped(p.centre))
		j.recordMove(*move)
		if debug > 1 {
			fmt.Printf("      -> %.1e %.1e %.1e obj %.10g\n", c.primal, c.dual, c.gap, c.objective)
		}
		j.outers++
		if p.qp != d {
			clear(p.centre.y)
			p.recentre()
		}
		if feasMode > 0 && p.qp == d && !j.isFeasible() && (j.ray != nil || j.outers == maxOuter) {
			j.polisher, j.outers = newPolisher(d.withoutObjective(), j.kkt, pair{w.x, d.newPair().y}), 0
		} else if j.outers >= maxOuter || math.IsInf(c.error(), 0) {
			j.polisher = nil
		}
	}
}

// snapped returns a polished point in the user's units, exactly on its active bounds.
func (j *judge) snapped(scaled pair) pair {
	w := j.scales.toUser(scaled)
	for k, y := range w.y[j.m:] {
		if y != 0 {
			w.x[k] = j.limit(j.m+k, y)
		}
	}
	return w
}
