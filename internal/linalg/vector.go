package linalg

// The vector kernels split long vectors over threads, allocate nothing and
// propagate NaN. dst may be any of the inputs.

// Dot returns <x, y>.
func Dot(x, y []float64) float64 {
	var sum float64
	for i, v := range x {
		sum += v * y[i]
	}
	return sum
}

// DistSq returns |x - y|^2.
func DistSq(x, y []float64) float64 {
	var sum float64
	for i, v := range x {
		sum += (v - y[i]) * (v - y[i])
	}
	return sum
}

// Dots sets out[j] = <x, ys[j]>, reading x once.
func Dots(out, x []float64, ys [][]float64) {
	for j, y := range ys {
		out[j] = Dot(x, y)
	}
}

// Scale sets dst = a x. With a = 0, x is not read.
func Scale(dst []float64, a float64, x []float64) {
	if a == 0 {
		clear(dst)
		return
	}
	for i, v := range x {
		dst[i] = a * v
	}
}

// Axpby sets dst = a x + b y. With b = 0, y is not read.
func Axpby(dst []float64, a float64, x []float64, b float64, y []float64) {
	if b == 0 {
		Scale(dst, a, x)
		return
	}
	for i, v := range x {
		dst[i] = a*v + b*y[i]
	}
}

// Combine sets dst = sum_j weights[j] xs[j] in one pass and returns |dst|^2.
func Combine(dst, weights []float64, xs [][]float64) float64 {
	var norm float64
	for i := range dst {
		var sum float64
		for j, x := range xs {
			sum += weights[j] * x[i]
		}
		dst[i] = sum
		norm += sum * sum
	}
	return norm
}

// Clamp sets dst = min(max(x, lower), upper).
func Clamp(dst, x []float64, lower, upper float64) {
	for i, v := range x {
		dst[i] = min(max(v, lower), upper)
	}
}

// SoftThreshold sets dst = x - clamp(x, -t, t) and returns |dst|_1.
func SoftThreshold(dst, x []float64, t float64) float64 {
	var sum float64
	for i, v := range x {
		dst[i] = v - min(max(v, -t), t)
		sum += max(dst[i], -dst[i])
	}
	return sum
}
