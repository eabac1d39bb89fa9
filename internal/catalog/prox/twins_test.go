package prox_test

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/padmm/padmm/internal/array"
)

// twin is a slow, plain version of a function, which shares no code with it.
type twin struct {
	// value is +Inf outside the domain, give or take rounding.
	value func(x []float64) float64
	prox  func(v []float64, t float64) []float64
}

var inf = math.Inf(1)

// within is the indicator function of a set that x misses by excess.
func within(excess float64, x []float64) float64 {
	if excess <= 1e-9*(1+floats.Norm(x, inf)) {
		return 0
	}
	return inf
}

// argmin minimises a convex function by ternary search.
func argmin(f func(float64) float64, lo, hi float64) float64 {
	for range 100 {
		if left, right := lo+(hi-lo)/3, hi-(hi-lo)/3; f(left) < f(right) {
			hi = right
		} else {
			lo = left
		}
	}
	return (lo + hi) / 2
}

func mapped(v []float64, f func(i int, x float64) float64) []float64 {
	out := make([]float64, len(v))
	for i, x := range v {
		out[i] = f(i, x)
	}
	return out
}

func times(a float64, v []float64) []float64 {
	return mapped(v, func(_ int, x float64) float64 { return a * x })
}

func plus(x []float64, a float64, d []float64) []float64 {
	return mapped(x, func(i int, v float64) float64 { return v + a*d[i] })
}

func entrywise(g func(i int, x float64) float64) twin {
	return twin{
		value: func(x []float64) float64 { return floats.Sum(mapped(x, g)) },
		prox: func(v []float64, t float64) []float64 {
			return mapped(v, func(i int, at float64) float64 {
				return argmin(func(x float64) float64 { return t*g(i, x) + (x-at)*(x-at)/2 }, -100, 100)
			})
		},
	}
}

func between(bounds func(i int) (lower, upper float64)) twin {
	return projecting(func(v []float64) []float64 {
		return mapped(v, func(i int, x float64) float64 {
			lower, upper := bounds(i)
			return math.Min(math.Max(x, lower), upper)
		})
	})
}

func projecting(project func(v []float64) []float64) twin {
	return twin{
		value: func(x []float64) float64 { return within(floats.Distance(x, project(x), inf), x) },
		prox:  func(v []float64, _ float64) []float64 { return project(v) },
	}
}

// onSimplex projects by sorting.
func onSimplex(v []float64, total float64) []float64 {
	level, sum := -inf, -total
	for k, x := range slices.Backward(slices.Sorted(slices.Values(v))) {
		sum += x
		level = max(level, sum/float64(len(v)-k))
	}
	return mapped(v, func(_ int, x float64) float64 { return max(x-level, 0) })
}

func onL1Ball(v []float64, radius float64) []float64 {
	if floats.Norm(v, 1) <= radius {
		return v
	}
	magnitudes := onSimplex(mapped(v, func(_ int, x float64) float64 { return math.Abs(x) }), radius)
	return mapped(v, func(i int, x float64) float64 { return math.Copysign(magnitudes[i], x) })
}

func onL2Ball(v []float64, radius float64) []float64 {
	if length := floats.Norm(v, 2); length > radius {
		return times(radius/length, v)
	}
	return v
}

func secondOrderTwin() twin {
	return twin{
		value: func(x []float64) float64 { return within(floats.Norm(x[1:], 2)-x[0], x) },
		prox: func(v []float64, _ float64) []float64 {
			at := func(height float64) []float64 { return append([]float64{height}, onL2Ball(v[1:], height)...) }
			return at(argmin(func(height float64) float64 { return floats.Distance(v, at(height), 2) }, 0, 100))
		},
	}
}

// sumOfNorms is weight sum_g |B_g x|, where each row of B is a few (index,
// factor) pairs. Its prox is v - B' u, by projected gradient steps on u.
func sumOfNorms(weight float64, groups [][]map[int]float64) twin {
	apply := func(group []map[int]float64, x []float64) []float64 {
		out := make([]float64, len(group))
		for k, row := range group {
			for i, factor := range row {
				out[k] += factor * x[i]
			}
		}
		return out
	}
	return twin{
		value: func(x []float64) (sum float64) {
			for _, group := range groups {
				sum += weight * floats.Norm(apply(group, x), 2)
			}
			return sum
		},
		prox: func(v []float64, t float64) []float64 {
			x, duals := slices.Clone(v), make([][]float64, len(groups))
			for g, group := range groups {
				duals[g] = make([]float64, len(group))
			}
			for moved := inf; moved > 1e-11; {
				moved = 0
				for g, group := range groups {
					next := onL2Ball(plus(duals[g], 0.4, apply(group, x)), t*weight)
					for k, row := range group {
						for i, factor := range row {
							x[i] -= factor * (next[k] - duals[g][k])
						}
					}
					moved, duals[g] = max(moved, floats.Distance(next, duals[g], inf)), next
				}
			}
			return x
		},
	}
}

// grid returns count groups of length rows each, for sumOfNorms.
func grid(count, length int, row func(g, k int) map[int]float64) [][]map[int]float64 {
	groups := make([][]map[int]float64, count)
	for g := range groups {
		for k := range length {
			groups[g] = append(groups[g], row(g, k))
		}
	}
	return groups
}

func recompose(u *mat.Dense, s []float64, v *mat.Dense) []float64 {
	var out mat.Dense
	out.Product(u, mat.NewDiagDense(len(s), s), v.T())
	return out.RawMatrix().Data
}

func nuclearTwin(weight float64, shape array.Shape) twin {
	factorize := func(x []float64) (svd mat.SVD) {
		svd.Factorize(mat.NewDense(shape.Rows, shape.Cols, x), mat.SVDThin)
		return svd
	}
	return twin{
		value: func(x []float64) float64 {
			svd := factorize(x)
			return weight * floats.Sum(svd.Values(nil))
		},
		prox: func(x []float64, t float64) []float64 {
			var u, v mat.Dense
			svd := factorize(x)
			svd.UTo(&u)
			svd.VTo(&v)
			return recompose(&u, mapped(svd.Values(nil), func(_ int, s float64) float64 { return max(s-t*weight, 0) }), &v)
		},
	}
}

// ofEigenvalues lifts a function of n numbers to the symmetric matrices.
func ofEigenvalues(n int, inner twin) twin {
	factorize := func(x []float64) (eigen mat.EigenSym, skew float64) {
		part := mapped(x, func(k int, v float64) float64 { return (v + x[k%n*n+k/n]) / 2 })
		eigen.Factorize(mat.NewSymDense(n, part), true)
		return eigen, floats.Distance(x, part, inf)
	}
	return twin{
		value: func(x []float64) float64 {
			eigen, skew := factorize(x)
			return within(skew, x) + inner.value(eigen.Values(nil))
		},
		prox: func(x []float64, t float64) []float64 {
			var v mat.Dense
			eigen, _ := factorize(x)
			eigen.VectorsTo(&v)
			return recompose(&v, inner.prox(eigen.Values(nil), t), &v)
		},
	}
}

func logBarrier(weight float64) twin {
	return twin{
		value: func(x []float64) float64 {
			return floats.Sum(mapped(x, func(_ int, e float64) float64 { return -weight * math.Log(max(e, 0)) }))
		},
		prox: func(v []float64, t float64) []float64 {
			return mapped(v, func(_ int, at float64) float64 {
				return argmin(func(x float64) float64 { return (x-at)*(x-at)/2 - t*weight*math.Log(x) }, 0, 100)
			})
		},
	}
}
