package solve

import pb "github.com/padmm/padmm/proto/padmm/v1"

// denseHistory is how many iterations are all recorded. After that the gap grows
// with the count, so a million iterations leave under 30,000 records.
const denseHistory = 4096

// history keeps plain values in one slice, so that recording allocates next to nothing.
type history struct{ records []record }

type record struct {
	iteration                                                    int64
	seconds, primal, dual, objective, feasibility, penalty, step float64
	kkt                                                          *float64
}

func (h *history) last() int64 {
	if len(h.records) == 0 {
		return 0
	}
	return h.records[len(h.records)-1].iteration
}

func (h *history) add(p *pb.Progress) {
	if k := p.GetIteration(); k > h.last()+k/denseHistory || p.KktResidual != nil {
		h.keep(p)
	}
}

func (h *history) keep(p *pb.Progress) {
	h.records = append(h.records, record{
		p.GetIteration(), p.GetSeconds(), p.GetPrimalResidual(), p.GetDualResidual(),
		p.GetObjective(), p.GetFeasibility(), p.GetPenalty(), p.GetStep(), p.KktResidual,
	})
}

// through returns the records up to an iteration.
func (h *history) through(iteration int64) []*pb.Progress {
	messages := make([]*pb.Progress, 0, len(h.records))
	for _, r := range h.records {
		if r.iteration <= iteration {
			messages = append(messages, &pb.Progress{
				Iteration: r.iteration, Seconds: r.seconds, PrimalResidual: r.primal, DualResidual: r.dual,
				Objective: r.objective, Feasibility: r.feasibility, Penalty: r.penalty, Step: r.step, KktResidual: r.kkt,
			})
		}
	}
	return messages
}

// ending returns all records, with the last iteration among them.
func (h *history) ending(last *pb.Progress) []*pb.Progress {
	if h.last() < last.GetIteration() {
		h.keep(last)
	}
	return h.through(last.GetIteration())
}
