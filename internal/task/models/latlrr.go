package models

import (
	"context"
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

var latlrrModel = Model{
	Name:       "latlrr",
	Summary:    "latent low-rank representation: structure among the samples and among the features",
	Parameters: []string{"lambda", "clusters", "labels"},
	size:       latlrrSize,
	build:      newLatLRR,
}

// latlrr is
//
//	minimise |Z|_* + |G|_* + lambda |E|_1  subject to  X Z + G X + E = X.
//
// With X = U S V', as in lrr, Z = V Z~ and G = G~ U' lose nothing:
//
//	U S Z~ + G~ S V' + E = X.
//
// The copies H = Z~ and F = G~ carry the nuclear norms. Then the two
// thresholdings run in one round, and Z~ and G~ take exact steps, which the
// ill-conditioning of X does not slow.
type latlrr struct {
	representation
	basis
	us, svt linalg.Dense
}

func latlrrSize(spec *pb.Model) (int, int64, error) {
	n, d, err := representationShape(spec)
	if err != nil {
		return 0, 0, err
	}
	rank := min(d, n)
	entries, err := count(spec, arraysOf{2, d, n}, arraysOf{3, rank, n}, arraysOf{3, d, rank}, arraysOf{1, max(d, n), max(d, n)})
	return 5, entries, err
}

func newLatLRR(spec *pb.Model) (formulation.Formulation, error) { return latlrrIn(spec, newBasis) }

func latlrrIn(spec *pb.Model, basisOf func(linalg.Dense) (basis, error)) (formulation.Formulation, error) {
	r, err := newRepresentation(spec, 0.1)
	if err != nil {
		return nil, err
	}
	b, err := basisOf(r.x)
	if err != nil {
		return nil, err
	}
	us, svt := rowsTimes(b.s, 1, b.ut).T(), rowsTimes(b.s, 1, b.vt)
	r.problem = &pb.Problem{
		Blocks: []*pb.Block{
			block("E", shapeOf(r.x), l1Norm(r.lambda)),
			block("H", shapeOf(svt), nuclearNorm()),
			block("F", shapeOf(us), nuclearNorm()),
			block("Z", shapeOf(svt), nil),
			block("G", shapeOf(us), nil),
		},
		Constraints: []*pb.Constraint{
			{
				Name:  fit,
				Terms: []*pb.Term{{Block: "Z", Left: array.FromMatrix(us)}, {Block: "G", Right: array.FromMatrix(svt)}, {Block: "E"}},
				Rhs:   array.FromMatrix(r.x),
			},
			equal(zCopy, "Z", "H"),
			equal(gCopy, "G", "F"),
		},
	}
	m := &latlrr{r, b, us, svt}
	plain := func(x values) values { return m.feasible(x["H"], x["F"]) }
	m.completion = completion{errorBlock: "E", plain: plain, other: func(x values) values {
		point := plain(x)
		return m.absorb(point, minus(point["E"], x["E"]))
	}}
	return m, nil
}

func (m *latlrr) Bracket(ctx context.Context, at formulation.Iterate) (formulation.Bracket, error) {
	return m.bracketReduced(ctx, at, m.basis, math.Sqrt(float64(len(m.x.Data))))
}

func (m *latlrr) Start(blocks, duals []*pb.NamedArray) (formulation.Point, error) {
	p, err := m.start(blocks, shapes{"G": m.byFeatures()}, duals, shapes{})
	carry(p.Blocks, "Z", p.Blocks, "Z", func(z linalg.Dense) linalg.Dense { return product(m.vt, z) })
	carry(p.Blocks, "G", p.Blocks, "G", func(g linalg.Dense) linalg.Dense { return product(g, m.ut.T()) })
	carry(p.Blocks, "H", p.Blocks, "Z", copyOf)
	carry(p.Blocks, "F", p.Blocks, "G", copyOf)
	// Z~ and G~ are free, so their multipliers must cancel that of the fit.
	carry(p.Duals, zCopy, p.Duals, fit, func(y linalg.Dense) linalg.Dense { return times(-1, product(m.us.T(), y)) })
	carry(p.Duals, gCopy, p.Duals, fit, func(y linalg.Dense) linalg.Dense { return times(-1, product(y, m.svt.T())) })
	return p, err
}

func (m *latlrr) Finish(ctx context.Context, at formulation.Iterate, result *pb.Result) error {
	p, best, err := m.finish(ctx, at, result.GetSummary())
	if err != nil {
		return err
	}
	m.report(result, product(m.vt.T(), best["H"]), p.Blocks["E"], p.Duals[fit])
	result.Blocks = append(result.Blocks, named("G", product(best["F"], m.ut)))
	return nil
}

// feasible completes the reduced factors with the error that they leave.
func (m *latlrr) feasible(h, f linalg.Dense) values {
	return values{"H": h, "F": f, "E": minus(minus(m.x, product(m.us, h)), product(f, m.svt))}
}

// absorb makes the least change of the factors that explains the residual R.
// Entry (i, j) of U' R V can go to either, and Z~ takes the share
// s_i^2 / (s_i^2 + s_j^2) of it.
func (m *latlrr) absorb(point values, residual linalg.Dense) values {
	left, right := product(m.ut, residual), product(m.vt, residual.T())
	toZ := product(left, m.vt.T())
	toG := copyOf(toZ)
	eachEntry(toZ, func(i, j int, v *float64) {
		*v /= 1 + (m.s[j]/m.s[i])*(m.s[j]/m.s[i])
		toG.Row(i)[j] -= *v
	})
	h := minus(point["H"], rowsTimes(m.s, -1, minus(product(toG, m.vt), left)))
	f := minus(point["F"], rowsTimes(m.s, -1, minus(product(toZ.T(), m.ut), right)).T())
	return m.feasible(h, f)
}
