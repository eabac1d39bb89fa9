package solve_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// At the default tolerance, an objective may be off by ten times that and as much again
// for the constraints. The ordinary part of it, and the constraints, may be off by this.
const objectiveWithin, ordinaryWithin = 2e-3, 1e-2

// The judge is the clean twin's solution, which is itself held to the KKT conditions.
func TestDirtyProblemsAreSolvedOrSaySo(t *testing.T) {
	testkit.Generated(t, 150, 4000, 0.97, func(seed uint64) testkit.Outcome {
		if seed%8 == 7 {
			return tryPlanted(t, plain(seed))
		}
		return tryTwin(t, plain(seed))
	})
}

func tryTwin(t *testing.T, m maker) testkit.Outcome {
	family := pick(m, families...)
	clean := family.make(m)
	twin := must(solve.Run(t.Context(), taskOf(clean, &pb.Options{Tol: 1e-9, MaxIter: 100_000}), solve.Config{}))
	violation, optimum := optimality(clean, twin)
	if !(violation < 1e-5) {
		return testkit.Outcome{Text: fmt.Sprintf("%s: the clean twin ends as %v, with the violation %g", family.name, twin.Summary.Status, violation)}
	}
	s := &soiled{maker: m, p: proto.CloneOf(clean), absorbed: map[string][]int{}, slopes: map[int]float64{}}
	for try := 0; len(s.applied) == 0 && try < 10; try++ {
		for _, kind := range dirt {
			if m.IntN(5) < 2 && kind.apply(s, byName(twin.Blocks)) {
				s.applied = append(s.applied, kind.name)
			}
		}
	}
	result := must(solve.Run(t.Context(), taskOf(s.p, nil), solve.Config{}))
	outcome := judged(fmt.Sprint(family.name, " ", kinds(clean), " with ", s.applied), result.Summary, optimum+s.constant, 1e-6*(1+math.Abs(optimum)))
	if !outcome.Solved || outcome.Wrong != "" {
		return outcome
	}
	if back, objective := s.cleaned(clean, result, twin); !(math.Abs(objective-optimum) <= ordinaryWithin*max(math.Abs(optimum), 0.1)) {
		outcome.Wrong = fmt.Sprintf("its ordinary part is %g, not %g", objective, optimum)
	} else if missed := missedShare(clean, back, byName(twin.Blocks)); !(missed <= ordinaryWithin) {
		outcome.Wrong = fmt.Sprintf("it misses the ordinary constraints by %g", missed)
	}
	return outcome
}

func kinds(p *pb.Problem) (names []string) {
	for _, b := range p.Blocks[:min(len(p.Blocks), 2)] {
		name := "free"
		if g := b.Prox.ProtoReflect(); b.Prox != nil {
			name = string(g.WhichOneof(g.Descriptor().Oneofs().Get(0)).Name())
		}
		names = append(names, name)
	}
	return names
}

// judged compares a summary with an optimum that is known to within doubt.
func judged(name string, got *pb.Summary, optimum, doubt float64) testkit.Outcome {
	outcome := testkit.Outcome{
		Solved: got.Status == pb.Status_STATUS_SOLVED,
		Text: fmt.Sprintf("%s: %v after %d iterations at %.8g (bound %.8g) for %.8g, residuals %.1g and %.1g",
			name, got.Status, got.Iterations, got.Objective, got.GetLowerBound(), optimum, got.PrimalResidual, got.DualResidual),
	}
	doubt += 1e-12 * math.Abs(optimum)
	switch {
	case got.Status == pb.Status_STATUS_INFEASIBLE, got.Status == pb.Status_STATUS_UNBOUNDED:
		outcome.Wrong = "it has a solution"
	case got.LowerBound != nil && got.GetLowerBound() > optimum+doubt:
		outcome.Wrong = "the bound is above the optimum"
	case outcome.Solved && !(math.Abs(got.Objective-optimum) <= objectiveWithin*math.Abs(optimum)+10*doubt):
		outcome.Wrong = "the objective is off"
	case got.Status == pb.Status_STATUS_INACCURATE && got.Message == "":
		outcome.Wrong = "it does not say why"
	}
	return outcome
}

// missedShare returns the largest violation of a constraint, relative to the solution.
func missedShare(p *pb.Problem, x, solution map[string][]float64) (worst float64) {
	for _, c := range p.Constraints {
		var sum linalg.Dense
		size := 1.0
		for _, term := range c.Terms {
			shape := shapeOf(p.Blocks[slices.IndexFunc(p.Blocks, func(b *pb.Block) bool { return b.Name == term.Block })])
			if sum.Data == nil {
				sum = entriesOf(c.Rhs, must(operator.OutShape(term, shape)))
			}
			must(operator.New([]*pb.Term{term}, shape)).Apply(sum.Data, -1, x[term.Block], 1)
			size = max(size, floats.Norm(solution[term.Block], 2))
		}
		worst = max(worst, floats.Norm(sum.Data, 2)/size)
	}
	return worst
}

// tryPlanted dirties the features of a regression and leaves its penalty as it is, which
// has no clean twin. So it chooses a solution first, and then a cost that makes it one.
func tryPlanted(t *testing.T, m maker) testkit.Outcome {
	rows, cols := m.between(30, 70), m.between(4, 8)
	a, _ := m.samples(rows, cols, 1)
	kind, step := pick(m, "a placeholder", "an offset", "two timestamps", "outliers", "units", "near-duplicates"), m.normal(cols, 1, 3)
	for i := range rows {
		switch row := a.Row(i); {
		case kind == "a placeholder" && i == 3:
			row[1] = 999999999
		case kind == "an offset":
			row[1] += 101325
		case kind == "two timestamps":
			row[1] = 1.7e9 + 1e6*row[1]
			row[2] = row[1] + 3600*math.Abs(row[2])
		case kind == "outliers" && i%10 == 0:
			row[1+i/10%2] *= 1e4
		case kind == "units":
			row[1], row[2] = 1e5*row[1], 1e-3*row[2]
		case kind == "near-duplicates":
			row[2] = row[1] + 1e-4*row[2]
		}
	}
	w := block("w", m.function(1, pick(m, "l1 {weight: #}", "elastic_net {l1: # l2: #}", "nonnegative {}", "squared_l2 {weight: #}", "")), nil, sizes(cols)...)
	r := block("r", m.function(1, pick(m, "l1 {weight: #}", "huber {weight: #}", "squared_l2 {weight: #}")), nil, sizes(rows)...)
	// x = prox(v) has the subgradient v - x.
	plant := func(b *pb.Block, v linalg.Dense) (x, slope linalg.Dense, value float64) {
		x = linalg.NewDense(v.Rows, 1)
		value = must(prox.New(b.Prox, shapeOf(b), 0)).Prox(x.Data, v.Data, 1)
		floats.Sub(v.Data, x.Data)
		return x, v, value
	}
	best, slope, _ := plant(w, step)
	for j := range cols { // so that every feature has an ordinary effect
		best.Data[j] /= max(1, matrixColumnMax(a, j)/10)
	}
	if net, ridge := w.Prox.GetElasticNet(), w.Prox.GetSquaredL2(); net != nil || ridge != nil {
		for j, v := range best.Data {
			if v != 0 {
				slope.Data[j] = math.Copysign(net.GetL1(), v) + (net.GetL2()+ridge.GetWeight())*v
			}
		}
	}
	errors, y, loss := plant(r, m.normal(rows, 1, 1.5))
	cost, b := product(a.T(), y), product(a, best)
	floats.Sub(cost.Data, slope.Data)
	floats.Add(b.Data, errors.Data)
	w.Smooth = linear(cost, nil)
	p := m.problem([]*pb.Block{w, r}, equal("fit", of(b), times(a, "w"), plus("r")))
	terms := []float64{loss, floats.Dot(cost.Data, best.Data), must(prox.New(w.Prox, shapeOf(w), 0)).Value(best.Data)}
	result := must(solve.Run(t.Context(), taskOf(p, nil), solve.Config{}))
	return judged(fmt.Sprint("planted ", kinds(p), " with ", kind), result.Summary, floats.Sum(terms), 1e-5*floats.Norm(terms, 1))
}

func matrixColumnMax(a linalg.Dense, j int) float64 { return floats.Norm(a.T().Row(j), math.Inf(1)) }
