package exact

// orderingSteps is the number of conjugate gradient steps that cost about as much as
// a slow ordering.
const orderingSteps = 1000

// deferred starts with conjugate gradients, which need no setup. Once they have
// taken orderingSteps, it chooses again by how many steps they really take.
type deferred struct {
	*iterative
	budget int64
	solves int
	chosen method
}

func (p *deferred) current() method {
	if p.chosen != nil {
		return p.chosen
	}
	return p.iterative
}

func (p *deferred) prepare() error { return p.current().prepare() }

func (p *deferred) solve(x, rhs []float64, slack float64) {
	p.current().solve(x, rhs, slack)
	if p.solves++; p.chosen != nil || p.steps < orderingSteps {
		return
	}
	p.chosen = p.iterative
	if best := cheapest(p.sys, p.budget, float64(p.steps)/float64(p.solves), true); !best.iterative {
		if m := best.build(); m.prepare() == nil {
			p.chosen = m
		}
	}
}
