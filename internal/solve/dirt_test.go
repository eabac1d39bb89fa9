package solve_test

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// soiled is a problem made dirty in ways whose effect on the solution is known exactly.
type soiled struct {
	maker
	p *pb.Problem
	// constant is what the dirt adds to the objective.
	constant float64
	// clean holds the steps back to the clean problem's blocks, in the order of the dirt.
	clean []func(x map[string][]float64)
	// absorbed lists the entries of each block that have taken up a huge value.
	absorbed map[string][]int
	slopes   map[int]float64 // of the tail that each of those is in
	applied  []string
}

// dirt is in the order of application. Each reports whether it found a place. Only the
// first two use the clean solution.
var dirt = []struct {
	name  string
	apply func(s *soiled, solution map[string][]float64) bool
}{
	{"placeholders", func(s *soiled, x map[string][]float64) bool {
		size := pick(s.maker, 9999, 999999, 999999999, 999999999, 1e20)
		return s.push(x, func(b, sign float64) float64 { return sign*size - b }) || s.loosen(x, size)
	}},
	{"outliers", func(s *soiled, x map[string][]float64) bool {
		return s.push(x, func(_, sign float64) float64 { return sign * math.Pow(10, 2+5*s.Float64()) })
	}},
	{"offset", func(s *soiled, _ map[string][]float64) bool { return s.anyBlock(s.shift) }},
	{"near-duplicates", func(s *soiled, _ map[string][]float64) bool { return s.anyBlock(s.nearlyRepeat) }},
	{"units", func(s *soiled, _ map[string][]float64) bool {
		changed := []bool{s.anyBlock(s.rescaleEntries), s.rescaleRows(), s.rescaleTargets(), s.rescaleCovariance()}
		return slices.Contains(changed, true)
	}},
}

func shapeOf(b *pb.Block) array.Shape { return must(array.ParseShape(b.Shape)) }

func entriesOf(a *pb.Array, shape array.Shape) linalg.Dense {
	if a == nil {
		return linalg.NewDense(shape.Rows, shape.Cols)
	}
	return shape.View(slices.Clone(must(array.RawEntries(a, shape))))
}

func denseOf(a *pb.Array) linalg.Dense { return must(array.Matrix(a)).Dense() }

func (s *soiled) anyBlock(try func(*pb.Block) bool) bool {
	return slices.ContainsFunc(s.Perm(len(s.p.Blocks)), func(i int) bool { return try(s.p.Blocks[i]) })
}

// uses visits each term of a block, with the array that its sum is compared with.
func (s *soiled) uses(b *pb.Block, visit func(term *pb.Term, target **pb.Array)) {
	each := func(terms []*pb.Term, target **pb.Array) {
		for _, term := range terms {
			if term.Block == b.Name {
				visit(term, target)
			}
		}
	}
	for _, c := range s.p.Constraints {
		each(c.Terms, &c.Rhs)
	}
	for _, c := range s.p.Couplings {
		each(c.Terms, &c.Smooth.GetLeastSquares().B)
	}
}

// absorber returns the last block if it has linear tails and is the first constraint's slack.
func (s *soiled) absorber() (b *pb.Block, scale float64) {
	b = s.p.Blocks[len(s.p.Blocks)-1]
	if g := b.Prox; len(s.p.Constraints) == 0 || s.p.Constraints[0].Rhs == nil || b.Smooth != nil ||
		g.GetL1() == nil && g.GetQuantile() == nil && g.GetHuber() == nil && g.GetHinge() == nil && g.GetNonnegative() == nil {
		return nil, 0
	}
	s.uses(b, func(term *pb.Term, _ **pb.Array) { scale = cmp.Or(term.GetScale(), 1) })
	return b, scale
}

// push moves entries of a right-hand side further along the tail that absorbs them.
func (s *soiled) push(solution map[string][]float64, by func(b, sign float64) float64) bool {
	b, scale := s.absorber()
	if b == nil {
		return false
	}
	r, rhs, most := solution[b.Name], entriesOf(s.p.Constraints[0].Rhs, shapeOf(b)), len(s.absorbed[b.Name])+1+s.IntN(1+shapeOf(b).Len()/8)
	g, moved, before := must(prox.New(b.Prox, shapeOf(b), 0)), slices.Clone(r), len(s.absorbed[b.Name])
	for _, j := range s.Perm(len(r)) {
		side := r[j]
		if b.Prox.GetHinge() != nil {
			side--
		}
		if math.Abs(side) > 0.05+b.Prox.GetHuber().GetDelta() && len(s.absorbed[b.Name]) < most && !slices.Contains(s.absorbed[b.Name], j) {
			step := by(rhs.Data[j], math.Copysign(1, side*scale))
			next := slices.Clone(r)
			next[j] += math.Copysign(1, side)
			s.slopes[j] = (g.Value(next) - g.Value(r)) * math.Copysign(1, side)
			rhs.Data[j], moved[j], s.absorbed[b.Name] = rhs.Data[j]+step, r[j]+step/scale, append(s.absorbed[b.Name], j)
		}
	}
	s.p.Constraints[0].Rhs, s.constant = of(rhs), s.constant+g.Value(moved)-g.Value(r)
	return len(s.absorbed[b.Name]) > before
}

// loosen turns the idle upper bounds of a box into a placeholder.
func (s *soiled) loosen(solution map[string][]float64, size float64) bool {
	return s.anyBlock(func(b *pb.Block) bool {
		box := b.Prox.GetBox()
		if box == nil {
			return false
		}
		_, uppers := boundsOf(b)
		for j, x := range solution[b.Name] {
			if x < 0.9*uppers.Data[j] && s.IntN(2) == 0 {
				uppers.Data[j] = size
			}
		}
		box.Upper, box.Uppers = nil, of(uppers)
		return true
	})
}

func boundsOf(b *pb.Block) (lowers, uppers linalg.Dense) {
	box := b.Prox.GetBox()
	return entriesOf(cmp.Or(box.Lowers, of(column(box.GetLower()))), shapeOf(b)), entriesOf(cmp.Or(box.Uppers, of(column(box.GetUpper()))), shapeOf(b))
}

func setBounds(b *pb.Block, change func(linalg.Dense) linalg.Dense) {
	if b.Prox.GetBox() != nil {
		lowers, uppers := boundsOf(b)
		b.Prox = &pb.Prox{Kind: &pb.Prox_Box{Box: &pb.Box{Lowers: of(change(lowers)), Uppers: of(change(uppers))}}}
	}
}

// shift adds an offset to a block: to its intercept, to every position, or to all of it.
func (s *soiled) shift(b *pb.Block) bool {
	flat := b.Prox.GetTotalVariation() != nil
	if b.Prox != nil && b.Prox.GetBox() == nil && !flat || b.Smooth.GetLogistic() != nil || b.Smooth.GetQuadratic().GetP() != nil {
		return false
	}
	shape, size, stride := shapeOf(b), pick(s.maker, 2020, 101325, 101325, 5e6, 1.7e9), 1
	if !flat && b.Name == "w" {
		stride = shape.Rows
	} else if b.Name == "x" && s.p.Constraints[0].Name == "dynamics" {
		stride = 2
	}
	offset := linalg.NewDense(shape.Rows, shape.Cols)
	for i := 0; i < shape.Rows; i += stride {
		floats.AddConst(size, offset.Row(i))
	}
	add := func(term *pb.Term, target **pb.Array) {
		sum := entriesOf(*target, must(operator.OutShape(term, shape)))
		must(operator.New([]*pb.Term{term}, shape)).Apply(sum.Data, 1, offset.Data, 1)
		*target = of(sum)
	}
	s.uses(b, add)
	if f := b.Smooth.GetLeastSquares(); f != nil {
		add(&pb.Term{Left: f.A}, &f.B)
	}
	if f := b.Smooth.GetQuadratic(); f != nil {
		s.constant += floats.Dot(entriesOf(f.Q, shape).Data, offset.Data)
	}
	setBounds(b, func(bounds linalg.Dense) linalg.Dense { floats.Add(bounds.Data, offset.Data); return bounds })
	s.clean = append(s.clean, func(x map[string][]float64) { floats.Sub(x[b.Name], offset.Data) })
	return true
}

// substitute puts t times a block in its place, but for its prox. It needs a matrix in
// every term.
func (s *soiled) substitute(b *pb.Block, t linalg.Dense) bool {
	var matrices []**pb.Array
	s.uses(b, func(term *pb.Term, _ **pb.Array) { matrices = append(matrices, &term.Left) })
	if f := b.Smooth.GetLeastSquares(); f != nil {
		matrices = append(matrices, &f.A)
	}
	if f := b.Smooth.GetLogistic(); f != nil {
		matrices = append(matrices, &f.A)
	}
	if slices.ContainsFunc(matrices, func(a **pb.Array) bool { return *a == nil }) {
		return false
	}
	for _, a := range matrices {
		*a = of(product(denseOf(*a), t))
	}
	if f := b.Smooth.GetQuadratic(); f != nil {
		if f.Q = of(product(t.T(), entriesOf(f.Q, shapeOf(b)))); f.P != nil {
			f.P = of(product(t.T(), product(denseOf(f.P), t)))
		}
	}
	s.clean = append(s.clean, func(x map[string][]float64) { x[b.Name] = product(t, shapeOf(b).View(x[b.Name])).Data })
	return true
}

// nearlyRepeat makes the last column of a free block's matrices all but equal to another.
func (s *soiled) nearlyRepeat(b *pb.Block) bool {
	n := shapeOf(b).Rows
	t := matrix.Identity(n).Dense()
	t.Row(s.IntN(n - 1))[n-1], t.Row(n - 1)[n-1] = 1, math.Pow(10, -2-3*s.Float64())
	return b.Prox == nil && s.substitute(b, t)
}

func (s *soiled) factors(n int) []float64 {
	factors, decades := make([]float64, n), pick(s.maker, 3.0, 6, 9)
	for k := range factors {
		factors[k] = math.Pow(10, decades*(s.Float64()-0.5))
	}
	return factors
}

// weighted reports whether a block's prox can be given units by reweigh.
func weighted(b *pb.Block) bool {
	return b.Prox == nil || b.Prox.GetNonnegative() != nil || b.Prox.GetBox() != nil || b.Prox.GetL1() != nil
}

// reweigh restates a prox for a block whose rows and columns are in the given units.
func reweigh(b *pb.Block, rows, cols []float64) {
	if g := b.Prox.GetL1(); g != nil {
		g.Weights = of(matrix.Scaled(entriesOf(cmp.Or(g.Weights, of(column(1))), shapeOf(b)), rows, cols))
	}
	setBounds(b, func(bounds linalg.Dense) linalg.Dense { return byRow(bounds, rows, -1) })
}

func (s *soiled) inUnits(b *pb.Block, rows, cols []float64) {
	reweigh(b, rows, cols)
	s.clean = append(s.clean, func(x map[string][]float64) {
		x[b.Name] = matrix.Scaled(shapeOf(b).View(x[b.Name]), rows, cols).Dense().Data
	})
}

func reciprocals(v []float64) []float64 { return byRow(filled(len(v), 1), v, -1).Data }

func (s *soiled) rescaleEntries(b *pb.Block) bool {
	units := s.factors(shapeOf(b).Rows)
	if !weighted(b) || !s.substitute(b, matrix.Diagonal(units).Dense()) {
		return false
	}
	reweigh(b, units, nil)
	return true
}

// rescaleRows multiplies each row of the first constraint by a factor of its own.
func (s *soiled) rescaleRows() bool {
	if len(s.p.Constraints) == 0 || s.p.Constraints[0].Terms[0].Left == nil || s.IntN(2) == 0 {
		return false
	}
	c, last := s.p.Constraints[0], s.p.Blocks[len(s.p.Blocks)-1]
	factors := s.factors(denseOf(c.Terms[0].Left).Rows)
	if c.Terms[1].Left == nil {
		if !weighted(last) {
			return false
		}
		s.inUnits(last, reciprocals(factors), nil)
	}
	for _, a := range []**pb.Array{&c.Rhs, &c.Terms[0].Left, &c.Terms[1].Left} {
		if *a != nil {
			*a = of(byRow(denseOf(*a), factors, 1))
		}
	}
	return true
}

// rescaleTargets gives each target of a regression a unit of its own.
func (s *soiled) rescaleTargets() bool {
	w := s.p.Blocks[0]
	if w.Name != "w" || shapeOf(w).Cols == 1 || !weighted(w) {
		return false
	}
	factors := s.factors(shapeOf(w).Cols)
	s.p.Constraints[0].Rhs = of(matrix.Scaled(denseOf(s.p.Constraints[0].Rhs), nil, factors))
	for _, b := range s.p.Blocks {
		s.inUnits(b, nil, reciprocals(factors))
	}
	return true
}

// rescaleCovariance gives each variable of a covariance a unit of its own.
func (s *soiled) rescaleCovariance() bool {
	p := s.p.Blocks[0]
	if p.Prox.GetNegLogDet() == nil {
		return false
	}
	units, f := s.factors(shapeOf(p).Rows), p.Smooth.GetQuadratic()
	f.Q = of(matrix.Scaled(denseOf(f.Q), units, units))
	for _, b := range s.p.Blocks {
		s.inUnits(b, units, units)
	}
	for _, unit := range units {
		s.constant += 2 * math.Log(unit)
	}
	return true
}

// cleaned translates an answer into one of the clean problem, with its objective. Entries
// that have absorbed a huge value are taken from the clean constraint, since rounding has
// lost them, and are charged as if their tail had no end.
func (s *soiled) cleaned(clean *pb.Problem, result, twin *pb.Result) (blocks map[string][]float64, objective float64) {
	x := map[string][]float64{}
	for name, v := range byName(result.Blocks) {
		x[name] = slices.Clone(v)
	}
	for _, step := range slices.Backward(s.clean) {
		step(x)
	}
	charged := maps.Clone(x)
	for name, entries := range s.absorbed {
		c, solution := clean.Constraints[0], byName(twin.Blocks)[name]
		rest := slices.Clone(denseOf(c.Rhs).Data)
		must(operator.New(c.Terms[:1], shapeOf(clean.Blocks[0]))).Apply(rest, -1, x[clean.Blocks[0].Name], 1)
		charged[name] = slices.Clone(x[name])
		for _, j := range entries {
			x[name][j], charged[name][j] = rest[j]/c.Terms[1].GetScale(), solution[j]
			objective += s.slopes[j] * (x[name][j] - solution[j])
		}
	}
	back := &pb.Result{Duals: result.Duals}
	for name, v := range charged {
		back.Blocks = append(back.Blocks, &pb.NamedArray{Name: name, Array: array.FromVector(v)})
	}
	_, rest := optimality(clean, back)
	return x, objective + rest
}
