// Package metric decides the penalties, the Barzilai-Borwein factors and
// Anderson's weights. It sees only scalars, which the parts of z report.
package metric

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

const (
	// An extrapolation is undone if the next residual is this much longer.
	andersonGrowth = 2
	// The history is dropped if so many iterations do not cut the residual by
	// andersonGain: a mixture that explains nothing keeps returning to one place.
	andersonPatience = 9
	andersonGain     = 0.95
	// A mixture must promise to remove this share of the squared residual. In a steady
	// drift it cannot, and would leap backwards as readily as forwards.
	andersonExplained = 1e-4
	// Nor may it take back more than this many steps of a drift that goes on beneath.
	// Under norms the residual is bounded, and would never show how far it has gone astray.
	andersonRetreat = 3
	andersonRidge   = 1e-8
	andersonBound   = 1e4 // on the norm of the weights
)

// Extrapolation number n is allowed only if the residual is below
// andersonBudget / n^1.1 times the first. With bounded weights, their total
// effect is then finite, and the plain iteration's convergence carries over.
const andersonBudget = 1e6

// Anderson is type-II acceleration of z -> F(z) = z - step M^-1 v. The parts keep
// F(z) and v in numbered slots; this keeps the Gram matrix of F(z) - z in the
// metric M, and mixes the slots so as to minimise that residual.
type Anderson struct {
	capacity, used, slot int
	steps, gram          []float64
	weights              []float64
	// In a steady drift, each slot's F(z) is so many plain steps ahead of the current z.
	ahead            []float64
	system, solution []float64

	first         float64 // the first residual since the metric changed
	extrapolated  int     // how many extrapolations were taken
	fallback      int     // the slot whose F(z) the last extrapolation replaced, or -1
	fallbackLimit float64
	best          float64 // the residual at the last gain
	sinceGain     int
}

// NewAnderson returns an accelerator that mixes up to capacity points. With
// fewer than three it does nothing, and needs one slot.
func NewAnderson(capacity int) *Anderson {
	if capacity < 3 {
		capacity = 1
	}
	a := &Anderson{
		capacity: capacity, steps: make([]float64, capacity), gram: make([]float64, capacity*capacity),
		weights: make([]float64, capacity), ahead: make([]float64, capacity), system: make([]float64, capacity*capacity), solution: make([]float64, capacity),
	}
	a.Reset()
	return a
}

// Reset forgets the history, as any change of F requires.
func (a *Anderson) Reset() {
	a.forget()
	a.first = 0
}

func (a *Anderson) forget() { a.used, a.slot, a.fallback = 0, -1, -1 }

// Next begins an iteration. It returns the slot to fill, and how many slots are
// then in use.
func (a *Anderson) Next() (slot, slots int) {
	a.slot, a.used = (a.slot+1)%a.capacity, min(a.used+1, a.capacity)
	return a.slot, a.used
}

// Extrapolated reports whether the current z came from an extrapolation, which
// can still be undone.
func (a *Anderson) Extrapolated() bool { return a.fallback >= 0 }

// Weights returns the mixture of the slots' F(z) to go on from, given this
// iteration's step and <v, M^-1 v_j> for each slot. undone reports that it is
// the plain step of the iteration before.
func (a *Anderson) Weights(step float64, products []float64) (weights []float64, undone bool) {
	if a.capacity == 1 {
		return nil, false
	}
	a.steps[a.slot], a.ahead[a.slot] = step, 1
	for j, product := range products {
		g := step * a.steps[j] * product
		a.gram[a.slot*a.capacity+j], a.gram[j*a.capacity+a.slot] = g, g
	}
	residual := math.Sqrt(a.at(a.slot, a.slot))
	weights = a.weights[:a.used]
	clear(weights)
	defer func() { floats.AddConst(-floats.Dot(weights, a.ahead[:len(weights)]), a.ahead) }()
	if a.Extrapolated() && !(residual <= a.fallbackLimit) {
		weights[a.fallback] = 1
		a.forget()
		return weights, true
	}
	if a.first == 0 {
		a.first = residual
	}
	a.fallback, weights[a.slot] = -1, 1
	if a.sinceGain++; a.used == 1 || residual < andersonGain*a.best {
		a.best, a.sinceGain = residual, 0
	} else if a.sinceGain >= andersonPatience {
		a.forget()
		return weights, false
	}
	if a.used > 1 && residual <= andersonBudget*a.first/math.Pow(float64(a.extrapolated+1), 1.1) && a.solve(weights) {
		a.fallback, a.fallbackLimit = a.slot, andersonGrowth*residual
		a.extrapolated++
	}
	return weights, false
}

func (a *Anderson) at(i, j int) float64 { return a.gram[i*a.capacity+j] }

// solve minimises |g + sum_j gamma_j (g_j - g)| over the older slots j, where g
// is the newest residual, and moves the weights by gamma if that is moderate.
func (a *Anderson) solve(weights []float64) bool {
	n, newest := a.used-1, a.slot
	older := func(k int) int { return (newest + 1 + k) % a.used }
	gamma, own := a.solution[:n], a.at(newest, newest)
	var trace float64
	for i := range n {
		row := a.system[i*(i+1)/2:][:i+1]
		for j := range row {
			row[j] = a.at(older(i), older(j)) - a.at(older(i), newest) - a.at(newest, older(j)) + own
		}
		gamma[i] = own - a.at(older(i), newest)
		trace += row[i]
	}
	const cancellation = 1e-13 // the differences above are only this good
	for i := range n {
		a.system[i*(i+3)/2] += andersonRidge*trace + cancellation*own
	}
	Cholesky(a.system, n)
	CholeskySolve(a.system, gamma)
	var sq, explained, advance float64
	for k, g := range gamma {
		sq += g * g
		advance += g * (a.ahead[older(k)] - 1)
		explained += g * (own - a.at(older(k), newest))
	}
	if !(sq < andersonBound*andersonBound) || explained < andersonExplained*own || advance < -andersonRetreat {
		return false
	}
	for k, g := range gamma {
		weights[older(k)] = g
		weights[newest] -= g
	}
	return true
}
