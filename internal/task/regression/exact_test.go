package regression_test

import (
	"math"
	"math/big"
	"slices"

	"github.com/padmm/padmm/internal/array"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// This file is the judge of dirty fits: Newton's method with a search over signs, in
// 150 digits. It shares no code with the solver.

func num(x float64) *big.Float       { return new(big.Float).SetPrec(512).SetFloat64(x) }
func add(x, y *big.Float) *big.Float { return new(big.Float).Add(x, y) }
func sub(x, y *big.Float) *big.Float { return new(big.Float).Sub(x, y) }
func mul(x, y *big.Float) *big.Float { return new(big.Float).Mul(x, y) }
func quo(x, y *big.Float) *big.Float { return new(big.Float).Quo(x, y) }

func float(x *big.Float) float64 {
	f, _ := x.Float64()
	return f
}

func nums(v []float64) (out []*big.Float) {
	for _, x := range v {
		out = append(out, num(x))
	}
	return out
}

func dot(x, y []*big.Float) *big.Float {
	sum, term := num(0), num(0)
	for i := range x {
		sum.Add(sum, term.Mul(x[i], y[i]))
	}
	return sum
}

// exact is a lasso or a logistic regression on two classes. An intercept is its last column.
type exact struct {
	logistic        bool
	rows            [][]*big.Float
	target, weights []float64
	l1, l2          []float64
}

func exactOf(spec *pb.Model) *exact {
	data, _ := array.Matrix(spec.Data)
	samples, features := data.Dims()
	e := &exact{
		logistic: spec.Name == "logistic", target: array.Floats(spec.Target.Data), weights: slices.Repeat([]float64{1}, samples),
		l1: slices.Repeat([]float64{spec.GetLambda()}, features), l2: slices.Repeat([]float64{spec.L2}, features),
	}
	if spec.Weights != nil {
		e.weights = array.Floats(spec.Weights.Data)
	}
	for row := range slices.Chunk(data.Dense().Data, features) {
		e.rows = append(e.rows, nums(append(slices.Clone(row), 1)))
	}
	if !spec.NoIntercept {
		e.l1, e.l2 = append(e.l1, 0), append(e.l2, 0)
	}
	return e
}

// sample returns one loss and its first two derivatives. The logistic ones have the
// digits of a float64, at the exact score.
func (e *exact) sample(i int, w []*big.Float) (loss, slope, curvature *big.Float) {
	score, weight := dot(w, e.rows[i]), num(e.weights[i])
	if !e.logistic {
		residual := sub(score, num(e.target[i]))
		return mul(mul(residual, residual), num(e.weights[i]/2)), mul(weight, residual), weight
	}
	sign := math.Copysign(1, e.target[i]-slices.Max(e.target))
	margin := sign * float(score)
	wrong, right := 1/(1+math.Exp(margin)), 1/(1+math.Exp(-margin))
	return mul(weight, num(max(-margin, 0)+math.Log1p(math.Exp(-math.Abs(margin))))), mul(weight, num(-sign*wrong)), mul(weight, num(wrong*right))
}

func (e *exact) objective(w []*big.Float) *big.Float {
	sum := num(0)
	for i := range e.rows {
		loss, _, _ := e.sample(i, w)
		sum.Add(sum, loss)
	}
	for j, v := range w {
		sum.Add(sum, add(mul(num(e.l1[j]), new(big.Float).Abs(v)), mul(num(e.l2[j]/2), mul(v, v))))
	}
	return sum
}

// minimum goes on from w until no score moves.
func (e *exact) minimum(w []*big.Float) *big.Float {
	value := e.objective(w)
	for range 150 {
		x := e.newton(w)
		var moved float64
		for _, row := range e.rows {
			before := dot(w, row)
			moved = max(moved, math.Abs(float(sub(dot(x, row), before)))/(1+math.Abs(float(before))))
		}
		for halved := 0; e.logistic && halved < 200 && float(e.objective(x)) > float(value)*(1+1e-14); halved++ {
			for j := range x {
				x[j] = mul(add(x[j], w[j]), num(0.5))
			}
		}
		if w, value = x, e.objective(x); !e.logistic || moved < 1e-9 {
			break
		}
	}
	return value
}

// newton minimises the quadratic model at w, with the penalty.
func (e *exact) newton(w []*big.Float) []*big.Float {
	size := len(w)
	hessian, linear := make([][]*big.Float, size), nums(make([]float64, size))
	for j := range hessian {
		hessian[j] = nums(make([]float64, size))
	}
	for i, row := range e.rows {
		_, slope, curvature := e.sample(i, w)
		for j := range size {
			linear[j].Add(linear[j], mul(slope, row[j]))
			for k, factor := 0, mul(curvature, row[j]); k <= j; k++ {
				hessian[j][k].Add(hessian[j][k], mul(factor, row[k]))
				hessian[k][j] = hessian[j][k]
			}
		}
	}
	signs := make([]int, size)
	for j := range size {
		hessian[j][j] = add(mul(hessian[j][j], add(num(1), num(1e-100))), num(1e-200))
		linear[j] = sub(linear[j], dot(hessian[j], w))
		hessian[j][j].Add(hessian[j][j], num(e.l2[j]))
		signs[j] = w[j].Sign()
	}
	x, refused := slices.Clone(w), make([]bool, size)
	for entered := -1; ; {
		goal, pivot := e.solve(hessian, linear, signs, entered)
		if entered >= 0 && e.l1[entered] == 0 && e.l2[entered] == 0 && pivot < 1e-27 {
			signs[entered], refused[entered], entered = 0, true, -1 // a combination of others, to the last bits of the data
			continue
		}
		length, blocker := num(1), -1
		for j, sign := range signs {
			if e.l1[j] > 0 && sign*goal[j].Sign() < 0 {
				if reach := quo(x[j], sub(x[j], goal[j])); reach.Cmp(length) < 0 {
					length, blocker = reach, j
				}
			}
		}
		for j := range x {
			x[j] = add(x[j], mul(length, sub(goal[j], x[j])))
		}
		if entered = -1; blocker >= 0 {
			x[blocker], signs[blocker] = num(0), 0
			continue
		}
		worst, sign := 1e-40, 0
		for j := range x {
			slope := add(linear[j], dot(hessian[j], x))
			if excess := float(sub(new(big.Float).Abs(slope), num(e.l1[j]))); signs[j] == 0 && !refused[j] && excess > worst {
				worst, entered, sign = excess, j, -slope.Sign()
			}
		}
		if entered < 0 {
			return x
		}
		signs[entered] = sign
	}
}

// solve returns the stationary point for given signs, by elimination, and the share
// of its diagonal entry that is left of one coordinate.
func (e *exact) solve(hessian [][]*big.Float, linear []*big.Float, signs []int, last int) (x []*big.Float, pivot float64) {
	var active []int
	for j, sign := range signs {
		if sign != 0 && j != last {
			active = append(active, j)
		}
	}
	if last >= 0 {
		active = append(active, last)
	}
	system := make([][]*big.Float, len(active))
	for a, j := range active {
		for _, k := range active {
			system[a] = append(system[a], hessian[j][k])
		}
		system[a] = append(system[a], sub(num(-float64(signs[j])*e.l1[j]), linear[j]))
	}
	for a, row := range system {
		pivot = float(quo(row[a], hessian[active[a]][active[a]]))
		for _, below := range system[a+1:] {
			for b, factor := a+1, quo(below[a], row[a]); b < len(row); b++ {
				below[b] = sub(below[b], mul(factor, row[b]))
			}
		}
	}
	x = nums(make([]float64, len(signs)))
	for a, row := range slices.Backward(system) {
		rest := row[len(active)]
		for b := a + 1; b < len(active); b++ {
			rest = sub(rest, mul(row[b], x[active[b]]))
		}
		x[active[a]] = quo(rest, row[a])
	}
	return x, pivot
}
