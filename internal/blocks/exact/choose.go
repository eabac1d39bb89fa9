package exact

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// The methods are compared by their work over a typical solve, counted in
// entries read by a sparse product. Nothing is timed, so the choice is the same
// on every machine.
const (
	typicalSolves  = 400
	typicalFactors = 15
	// How many times quicker than that a dense entry is, in a product with a
	// vector and in a Cholesky factorisation.
	streamSpeedup   = 4
	choleskySpeedup = 10
	// Conjugate gradients take about so many steps on data plus a diagonal. With
	// constraint matrices they are a last resort, since delta is tiny.
	easySteps = 25
	hardSteps = 5000
	// quickOrdering is the number of entries up to which ordering takes no time
	// to speak of. On large scattered data it can outlast the whole solve.
	quickOrdering = 100_000
)

// candidate is a method that has not been built yet.
type candidate struct {
	work      float64
	bytes     float64
	iterative bool
	build     func() method
}

// choose returns the cheapest method that fits the budget.
func choose(s *system, budget int64) method {
	if len(s.pieces) == 0 {
		return direct{s, &diagonal{}}
	}
	if slices.ContainsFunc(s.pieces, func(p piece) bool { return p.source != ofFunction || !p.factored }) {
		return cheapest(s, budget, hardSteps, true).build()
	}
	best := cheapest(s, budget, easySteps, matrix.Stored(s.pieces[0].m) < quickOrdering)
	if best.iterative {
		return &deferred{iterative: newIterative(s), budget: budget}
	}
	return best.build()
}

// cheapest assumes that conjugate gradients take so many steps in a solve. It
// looks for a sparse factor only if order is set.
func cheapest(s *system, budget int64, steps float64, order bool) candidate {
	best := iterativeCandidate(s, steps)
	consider := func(c candidate) {
		if c.work < best.work && c.bytes <= float64(budget) {
			best = c
		}
	}
	consider(denseCandidate(s))
	consider(woodburyCandidate(s))
	if order && best.work > leastSparseWork(s) {
		consider(sparseCandidate(s))
	}
	return best
}

// leastSparseWork is that of a sparse factor without fill. Ordering is worth its
// time and memory only if this would win.
func leastSparseWork(s *system) (work float64) {
	for _, p := range s.pieces {
		stored := float64(matrix.Stored(p.m))
		work += typicalSolves * stored * float64(s.shape.Cols)
		if !matrix.IsSparse(p.m) {
			work += typicalFactors * stored * float64(min(p.m.Dims())) / 6
		}
	}
	return work
}

// productWork is the work of multiplying m by so many columns.
func productWork(m linalg.Matrix, columns int) float64 {
	stored := float64(matrix.Stored(m))
	if matrix.IsSparse(m) {
		return stored * max(1, float64(columns)/streamSpeedup)
	}
	return denseProductWork(stored, columns)
}

func denseProductWork(entries float64, columns int) float64 {
	return entries * max(1.0/streamSpeedup, float64(columns)/matrix.DenseSpeedup)
}

func choleskyWork(order int) float64 { return math.Pow(float64(order), 3) / 6 / choleskySpeedup }

func squareBytes(order int) float64 { return 8 * float64(order) * float64(order) }

func iterativeCandidate(s *system, steps float64) candidate {
	work := float64(s.shape.Len())
	for _, p := range s.pieces {
		work += 2 * productWork(p.m, s.shape.Cols)
	}
	return candidate{work: typicalSolves * steps * work, iterative: true, build: func() method { return newIterative(s) }}
}

// denseCost is the cost of newDense, without that of forming its terms.
func denseCost(order, terms, columns int) candidate {
	return candidate{
		work:  typicalFactors*choleskyWork(order) + typicalSolves*denseProductWork(squareBytes(order)/8, columns),
		bytes: float64(terms+1) * squareBytes(order),
	}
}

// newDense returns the factorisation for dense terms. One eigendecomposition
// serves every penalty and solves by matrix products, which wins for several
// columns. For one, Cholesky reads half the memory and does not mind bad scaling.
func newDense(terms []linalg.Matrix, uniform bool, columns int) factorization {
	if len(terms) == 1 && uniform && columns > 1 {
		return &spectral{term: terms[0]}
	}
	return newCholesky(terms)
}

func denseCandidate(s *system) candidate {
	c := denseCost(s.shape.Rows, len(s.pieces), s.shape.Cols)
	for _, p := range s.pieces {
		if p.factored {
			c.work += matrix.GramCost(p.m)
		}
	}
	c.build = func() method { return direct{s, newDense(s.squares(), s.uniform(), s.shape.Cols)} }
	return c
}

func (s *system) squares() []linalg.Matrix {
	terms := make([]linalg.Matrix, len(s.pieces))
	for i := range s.pieces {
		terms[i] = s.pieces[i].square()
	}
	return terms
}

func woodburyCandidate(s *system) candidate {
	var rows int
	var products, outer float64
	for _, p := range s.pieces {
		if !p.factored {
			return candidate{work: math.Inf(1)}
		}
		m, _ := p.m.Dims()
		rows += m
		products += 2 * productWork(p.m, s.shape.Cols)
	}
	for _, p := range s.pieces {
		outer += productWork(p.m, rows) / 2
	}
	if !s.uniform() {
		outer *= typicalFactors
	}
	c := denseCost(rows, 1, s.shape.Cols)
	c.work += outer + typicalSolves*products
	c.build = func() method { return newRefined(s, newWoodbury(s)) }
	return c
}

func sparseCandidate(s *system) candidate {
	k := newQuasiDefinite(s)
	return candidate{
		work:  typicalFactors*k.pattern.FactorWork() + typicalSolves*k.pattern.SolveWork()*float64(s.shape.Cols),
		bytes: float64(k.pattern.Bytes()),
		build: func() method { return newRefined(s, k) },
	}
}
