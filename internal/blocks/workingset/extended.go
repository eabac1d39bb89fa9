package workingset

import (
	"math"

	"github.com/padmm/padmm/internal/linalg/dd"
)

// The operations in this file are in double-double. A result is then two arrays,
// of the high and of the low parts.

// extended is what a shard keeps for them, by output and sample.
type extended struct {
	duals     [][]dd.Number
	collapsed int // the samples whose dual the last correction took to 0
}

func parts(v []dd.Number) (hi, lo []float64) {
	hi, lo = make([]float64, len(v)), make([]float64, len(v))
	for i, x := range v {
		hi[i], lo[i] = x.Hi, x.Lo
	}
	return hi, lo
}

func (c column) dotExtended(v []dd.Number) (sum dd.Number) {
	for e, x := range c.values {
		if x != 0 {
			sum = sum.Add(v[c.row(e)].Times(x))
		}
	}
	return sum
}

func (s *Samples) predictExtended(set []float64, value func(position int) dd.Number) [][]dd.Number {
	s.gather(set, s.outputs)
	scores := make([][]dd.Number, s.outputs)
	for k := range scores {
		scores[k] = make([]dd.Number, len(s.target))
	}
	for a, coordinate := range set {
		if v := value(a); v.Hi != 0 {
			j, k := s.split(coordinate)
			c := s.column(j)
			for e, x := range c.values {
				scores[k][c.row(e)] = scores[k][c.row(e)].Add(v.Times(x))
			}
		}
	}
	return scores
}

// evaluateExtended returns the loss and the slopes' squares as opEvaluate does, and
// then the gradient on the set.
func (s *Samples) evaluateExtended(set, values []float64) [][]float64 {
	scores := s.predictExtended(set, func(a int) dd.Number { return dd.From(values[a]) })
	for i, target := range s.target {
		var origin dd.Number
		switch {
		case s.kind == Squared:
			origin = dd.From(target)
		case s.outputs > 1:
			origin = scores[s.labels[i]][i]
		}
		for k := range scores {
			s.scores[k][i] = scores[k][i].Sub(origin).Hi
		}
	}
	out := []dd.Number{dd.From(s.loss.evaluate()), dd.From(s.slopesSq())}
	s.duals = scores
	for i := range s.target {
		for k, slopes := range s.slopes {
			s.duals[k][i] = dd.From(slopes[i])
		}
		s.balance(i)
	}
	for _, coordinate := range set {
		j, k := s.split(coordinate)
		out = append(out, s.column(j).dotExtended(s.duals[k]))
	}
	hi, lo := parts(out)
	return [][]float64{hi, lo}
}

// balance makes the duals of a sample with several outputs add up to 0.
func (s *Samples) balance(i int) {
	if s.outputs == 1 {
		return
	}
	var wrong dd.Number
	for k, duals := range s.duals {
		if k != int(s.labels[i]) {
			wrong = wrong.Add(duals[i])
		}
	}
	s.duals[s.labels[i]][i] = wrong.Neg()
}

// curvatureExtended is loss.curvature, with rows that add up to exactly 0 where
// there are several outputs.
func (s *Samples) curvatureExtended(k, m int) []dd.Number {
	out := make([]dd.Number, len(s.target))
	if s.outputs == 1 || k != m {
		for i, v := range s.loss.curvature(k, m, s.scratch) {
			out[i] = dd.From(v)
		}
		return out
	}
	for l := range s.outputs {
		if l != k {
			for i, v := range s.loss.curvature(k, l, s.scratch) {
				out[i] = out[i].Plus(-v)
			}
		}
	}
	return out
}

// gramExtended is gram.
func (s *Samples) gramExtended(set []float64, from int) [][]float64 {
	s.gather(set, s.outputs)
	out, weighted := make([]dd.Number, triangle(len(set))-triangle(from)), make([]dd.Number, len(s.target))
	byOutput := s.byOutput(set)
	for k, mine := range byOutput {
		for m, theirs := range byOutput {
			curvature := s.curvatureExtended(k, m)
			for _, a := range mine {
				if a.position < from {
					continue
				}
				clear(weighted)
				c := s.column(a.feature)
				for e, x := range c.values {
					weighted[c.row(e)] = curvature[c.row(e)].Times(x)
				}
				for _, b := range before(theirs, a.position) {
					out[triangle(a.position)-triangle(from)+b.position] = s.column(b.feature).dotExtended(weighted)
				}
			}
		}
	}
	hi, lo := parts(out)
	return [][]float64{hi, lo}
}

// leastTerm, times the sum of the duals and a column's smallest entry, stands for
// the terms of a product in which the duals should have been exactly 0.
const leastTerm = 0x1p-30

// correct moves the dual point to where the quadratic model puts it after a step.
// No float64 weights need have such slopes, so this is how a dual point comes to
// be feasible for columns of any size. It returns the products of every column
// with that point, and then the sums of the magnitudes of their terms.
func (s *Samples) correct(set, stepHi, stepLo []float64) [][]float64 {
	changes := s.predictExtended(set, func(a int) dd.Number { return dd.Number{Hi: stepHi[a], Lo: stepLo[a]} })
	for k, duals := range s.duals {
		for m, change := range changes {
			for i, curvature := range s.curvatureExtended(k, m) {
				duals[i] = duals[i].Add(curvature.Mul(change[i]))
			}
		}
	}
	s.collapsed = 0
	var size float64
	for i := range s.target {
		if s.kind == Logistic {
			s.confine(i)
		}
		for k, duals := range s.duals {
			s.slopes[k][i] = duals[i].Hi
			size += math.Abs(duals[i].Hi)
		}
	}
	products, terms := make([]dd.Number, (s.features+1)*s.outputs), make([]float64, (s.features+1)*s.outputs)
	for j := range s.features + 1 {
		c := s.peek(j, s.scratch)
		for k, duals := range s.duals {
			sum, least := 0.0, math.Inf(1)
			for e, x := range c.values {
				if i := c.row(e); x != 0 && s.weights[i] > 0 {
					sum, least = sum+math.Abs(x*duals[i].Hi), min(least, math.Abs(x))
				}
			}
			if !math.IsInf(least, 1) {
				products[j*s.outputs+k], terms[j*s.outputs+k] = c.dotExtended(duals), sum+leastTerm*least*size
			}
		}
	}
	hi, lo := parts(products)
	return [][]float64{hi, lo, terms}
}

// A probability above negligible has collapsed if a correction leaves less than
// the share collapse of it.
const negligible, collapse = 1e-30, 1e-6

// confine keeps the probabilities that a sample's duals stand for between 0 and 1.
func (s *Samples) confine(i int) {
	sign, own := 1.0, int(s.labels[i])
	if s.outputs == 1 {
		sign, own = -binomial{s}.sign(i), -1
	}
	var wrong dd.Number
	collapsed := false
	for k, duals := range s.duals {
		if k == own {
			continue
		}
		if sign*duals[i].Hi < 0 {
			duals[i] = dd.Number{}
		}
		was := sign * s.slopes[k][i]
		collapsed = collapsed || was > negligible*s.weights[i] && sign*duals[i].Hi < collapse*was
		wrong = wrong.Add(duals[i].Times(sign))
	}
	if collapsed {
		s.collapsed++
	}
	if wrong.Hi > s.weights[i] {
		factor := dd.From(s.weights[i]).Div(wrong)
		for _, duals := range s.duals {
			duals[i] = duals[i].Mul(factor)
		}
	}
	s.balance(i)
}

// census returns how many samples are not clearly on their own class's side, and
// how many have collapsed.
func (s *Samples) census() []float64 {
	var doubtful float64
	for i, weight := range s.weights {
		if weight > 0 && !(s.loss.of(i) < math.Ln2/2) {
			doubtful++
		}
	}
	return []float64{doubtful, float64(s.collapsed)}
}
