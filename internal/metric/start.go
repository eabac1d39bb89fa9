package metric

import (
	"cmp"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/catalog/units"
)

// Node is a block as the first guess sees it.
type Node struct {
	units.Scales
	Constraints []int     // those it takes part in
	Norms       []float64 // |A| in each
}

// Guess holds rough magnitudes at the solution. Each follows any rescaling of the
// data, of the objective or of one constraint exactly, and so does the iteration
// that starts from them.
type Guess struct {
	// By constraint: the norm of its terms and of its multiplier. 0 if the data
	// imply none.
	Terms, Multiplier []float64
	// Least is, by constraint, the smaller of Terms and of what the blocks' own data make of it.
	Least []float64
	// Slope is the smallest norm of a block's subgradient that is not 0.
	Slope float64
}

// NewGuess spreads the known magnitudes along the constraints. rhs is |b_c|.
func NewGuess(nodes []Node, rhs []float64) Guess {
	g := Guess{Multiplier: make([]float64, len(rhs))}
	var sizes []float64
	g.Terms, sizes = spreadSizes(nodes, rhs)
	g.Least, _ = spreadSizes(nodes, make([]float64, len(rhs)))
	for c, terms := range g.Terms {
		g.Least[c] = leastPositive(g.Least[c], terms)
	}

	slopes := make([]float64, len(nodes))
	for i, node := range nodes {
		slopes[i] = node.Slope + node.Curvature*sizes[i] + ratio(node.Energy, sizes[i])
		g.Slope = leastPositive(g.Slope, slopes[i])
		// A block in one constraint bounds its multiplier: A' y is a subgradient.
		if len(node.Constraints) == 1 {
			c := node.Constraints[0]
			g.Multiplier[c] = leastPositive(g.Multiplier[c], ratio(slopes[i], node.Norms[0]))
		}
	}
	propagate(nodes, slopes, g.Multiplier, func(norm float64) float64 { return 1 / norm })
	return g
}

// spreadSizes returns the norms of each constraint's terms, and of each block.
func spreadSizes(nodes []Node, rhs []float64) (terms, sizes []float64) {
	terms, sizes = slices.Clone(rhs), make([]float64, len(nodes))
	spread := func() { propagate(nodes, sizes, terms, func(norm float64) float64 { return norm }) }
	spread()
	order := make([]int, len(nodes))
	for i := range order {
		order[i] = i
	}
	for _, source := range []func(Node) float64{ownSize, jointSize(nodes)} {
		// The least size goes first, since a bound may be a mere stand-in for infinity.
		slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(source(nodes[i]), source(nodes[j])) })
		for _, i := range order {
			if sizes[i] > 0 {
				continue
			}
			if sizes[i] = source(nodes[i]); sizes[i] > 0 && len(nodes[i].Constraints) > 0 {
				spread()
			}
		}
	}
	return terms, sizes
}

// Penalty returns the first penalty of constraint c, whose largest operator has
// the given norm.
func (g Guess) Penalty(c int, norm float64) float64 {
	terms := g.Terms[c]
	if terms == 0 {
		terms = norm
	}
	penalty := ratio(g.Multiplier[c], terms)
	if penalty == 0 { // no objective: only the ratios of the penalties matter
		penalty = ratio(1, terms*terms)
	}
	if !(penalty > 0) || math.IsInf(penalty, 0) {
		return 1
	}
	return penalty
}

// ownSize is the |x| at which a block's own terms balance.
func ownSize(n Node) float64 {
	for _, size := range []float64{ratio(n.Slope, n.Curvature), ratio(n.Energy, n.Slope), math.Sqrt(ratio(n.Energy, n.Curvature)), n.Size} {
		if size > 0 {
			return size
		}
	}
	return 0
}

// jointSize balances a block's curvature or energy against the slopes of all.
func jointSize(nodes []Node) func(Node) float64 {
	var slope float64
	for _, node := range nodes {
		slope = max(slope, node.Slope)
	}
	return func(n Node) float64 {
		n.Slope = slope
		return ownSize(n)
	}
}

// propagate fills in the zeros of byNode and byConstraint, breadth first, so that
// byConstraint is about gain(|A|) times byNode along each link.
func propagate(nodes []Node, byNode, byConstraint []float64, gain func(norm float64) float64) {
	found := make([]geometricMean, len(byConstraint))
	for changed := true; changed; {
		changed = false
		clear(found)
		for i, node := range nodes {
			var mean geometricMean
			for k, c := range node.Constraints {
				mean.add(byConstraint[c] / gain(node.Norms[k]))
			}
			if byNode[i] == 0 {
				byNode[i] = mean.value()
			}
			for k, c := range node.Constraints {
				found[c].add(byNode[i] * gain(node.Norms[k]))
			}
		}
		for c := range byConstraint {
			if byConstraint[c] == 0 && found[c].value() > 0 {
				byConstraint[c], changed = found[c].value(), true
			}
		}
	}
}

// geometricMean skips what is not positive and finite.
type geometricMean struct {
	logSum float64
	count  int
}

func (m *geometricMean) add(v float64) {
	if v > 0 && !math.IsInf(v, 0) {
		m.logSum += math.Log(v)
		m.count++
	}
}

func (m *geometricMean) value() float64 {
	if m.count == 0 {
		return 0
	}
	return math.Exp(m.logSum / float64(m.count))
}

func ratio(a, b float64) float64 {
	if b == 0 {
		return 0
	}
	return a / b
}

func leastPositive(a, b float64) float64 {
	if a == 0 || b > 0 && b < a {
		return b
	}
	return a
}
