package exact

// patience is the number of conjugate gradient steps that cost about as much as
// a slow ordering.
const patience = 1000

// probation starts with conjugate gradients, which need no setup. Once they have
// used up its patience, it chooses again by how many steps they really take.
type probation struct {
	*iterative
	budget  int64
	solves  int
	settled method
}

func (p *probation) current() method {
	if p.settled != nil {
		return p.settled
	}
	return p.iterative
}

func (p *probation) prepare() error { return p.current().prepare() }

func (p *probation) solve(x, rhs []float64, slack float64) {
	p.current().solve(x, rhs, slack)
	if p.solves++; p.settled != nil || p.steps < patience {
		return
	}
	p.settled = p.iterative
	if best := cheapest(p.sys, p.budget, float64(p.steps)/float64(p.solves), true); !best.iterative {
		if m := best.build(); m.prepare() == nil {
			p.settled = m
		}
	}
}
