package simd

import "math"

// These are the kernels in plain Go. The dispatch files document them.

func dot(x, y []float64) float64 {
	var s0, s1, s2, s3 float64
	for y = y[:len(x)]; len(x) >= 4 && len(y) >= 4; x, y = x[4:], y[4:] {
		s0, s1, s2, s3 = s0+x[0]*y[0], s1+x[1]*y[1], s2+x[2]*y[2], s3+x[3]*y[3]
	}
	for i, v := range x {
		s0 += v * y[i]
	}
	return (s0 + s1) + (s2 + s3)
}

func distSq(x, y []float64) (sum float64) {
	for i, v := range x {
		sum += (v - y[i]) * (v - y[i])
	}
	return sum
}

func dot4(out *[4]float64, x, y0, y1, y2, y3 []float64) {
	*out = [4]float64{dot(x, y0), dot(x, y1), dot(x, y2), dot(x, y3)}
}

func scale(dst []float64, a float64, x []float64) {
	for i, v := range x[:len(dst)] {
		dst[i] = a * v
	}
}

func axpby(dst []float64, a float64, x []float64, b float64, y []float64) {
	y = y[:len(dst)]
	for i, v := range x[:len(dst)] {
		dst[i] = a*v + b*y[i]
	}
}

func addProduct(dst []float64, a float64, x, factors, y []float64) {
	factors, y = factors[:len(dst)], y[:len(dst)]
	for i, v := range x[:len(dst)] {
		dst[i] = a*v + factors[i]*y[i]
	}
}

func clamp(dst, x []float64, lower, upper float64) {
	for i, v := range x[:len(dst)] {
		dst[i] = min(max(v, lower), upper)
	}
}

func softThreshold(dst, x []float64, t float64) (sum float64) {
	for i, v := range x[:len(dst)] {
		dst[i] = v - min(max(v, -t), t)
		sum += math.Abs(dst[i])
	}
	return sum
}

func magnitudes(lanes *[2][Lanes]float64, x []float64) {
	var sum, greatest float64
	for _, v := range x {
		sum, greatest = sum+math.Abs(v), max(greatest, math.Abs(v))
	}
	lanes[0][0], lanes[1][0] = sum, greatest
}

func rotate(x, y []float64, c, s float64) {
	for i, v := range x {
		x[i], y[i] = c*v+s*y[i], c*y[i]-s*v
	}
}

func combine(dst, weights []float64, xs [][]float64, offset int) float64 {
	var buffer [128]float64 // dst may be one of the xs
	for lo := 0; lo < len(dst); lo += len(buffer) {
		sum := buffer[:min(len(buffer), len(dst)-lo)]
		clear(sum)
		for j, w := range weights {
			axpby(sum, w, xs[j][offset+lo:], 1, sum)
		}
		copy(dst[lo:], sum)
	}
	return dot(dst, dst)
}

func rescale(dst []float64, beta float64) {
	if beta == 0 {
		clear(dst)
	} else if beta != 1 {
		scale(dst, beta, dst)
	}
}

func sumRows(dst []float64, alpha float64, weights, a []float64, stride int, beta float64) {
	rescale(dst, beta)
	for j, w := range weights {
		axpby(dst, alpha*w, a[j*stride:], 1, dst)
	}
}

func gatherRows(dst []float64, alpha float64, weights []float64, rows []int32, a []float64, stride int, beta float64) {
	rescale(dst, beta)
	for j, w := range weights {
		axpby(dst, alpha*w, a[int(rows[j])*stride:], 1, dst)
	}
}

func scatterRows(x []float64, alpha float64, weights []float64, rows []int32, a []float64, stride int) {
	for j, w := range weights {
		row := a[int(rows[j])*stride:][:len(x)]
		axpby(row, alpha*w, x, 1, row)
	}
}

func strip(c []float64, ldc int, a []float64, rowStep, depthStep int, b []float64, ldb, panelStep, rows, cols, depth int, alpha, beta float64) {
	for j := 0; j < cols; j += 4 {
		for i := 0; i < rows; i += 2 {
			height := min(2, rows-i)
			sums := twoByFour(a[i*rowStep:], (height-1)*rowStep, depthStep, b[j/4*panelStep:], ldb, depth)
			for r := range height {
				row := c[(i+r)*ldc+j:][:min(4, cols-j)]
				rescale(row, beta)
				axpby(row, alpha, sums[r][:], 1, row)
			}
		}
	}
}

// twoByFour is the largest tile that the compiler keeps in 16 registers.
func twoByFour(a []float64, rowStep, depthStep int, b []float64, ldb, depth int) [2][4]float64 {
	var s0, s1, s2, s3, t0, t1, t2, t3 float64
	for i, j := 0, 0; depth > 0; i, j, depth = i+depthStep, j+ldb, depth-1 {
		u, v, row := a[i], a[i+rowStep], b[j:j+4:j+4]
		s0, t0 = s0+u*row[0], t0+v*row[0]
		s1, t1 = s1+u*row[1], t1+v*row[1]
		s2, t2 = s2+u*row[2], t2+v*row[2]
		s3, t3 = s3+u*row[3], t3+v*row[3]
	}
	return [2][4]float64{{s0, s1, s2, s3}, {t0, t1, t2, t3}}
}

func copyBlock(dst []float64, ldd int, src []float64, lds, rows, cols int) {
	for i := range rows {
		copy(dst[i*ldd:][:cols], src[i*lds:])
	}
}

func transposeQuads(dst []float64, ldd int, src []float64, lds, rows, cols int) {
	for i := range rows {
		for j := range cols {
			dst[j*ldd+i] = src[i*lds+j]
		}
	}
}

// Transpose writes the transpose of the rows x cols matrix src.
func Transpose(dst []float64, ldd int, src []float64, lds, rows, cols int) {
	r, c := rows&^3, cols&^3
	TransposeQuads(dst, ldd, src, lds, r, c)
	if c < cols && r > 0 {
		transposeQuads(dst[c*ldd:], ldd, src[c:], lds, r, cols-c)
	}
	if r < rows && cols > 0 {
		transposeQuads(dst[r:], ldd, src[r*lds:], lds, rows-r, cols)
	}
}

func symv(y, a []float64, stride int, x []float64, first int) {
	for i := first; i < first+4; i++ {
		row := a[i*stride:][:first+4]
		axpby(y[:first], x[i], row, 1, y)
		y[i] += dot(row, x)
	}
}

func secular(sums *[4][Lanes]float64, poles, z []float64, origins, shifts *[Lanes]float64) {
	for lane, origin := range origins {
		var value, size, slope, bend float64
		for i, pole := range poles {
			inverse := 1 / ((pole - origin) - shifts[lane])
			term := z[i] * z[i] * inverse
			value, size, slope, bend = value+term, size+math.Abs(term), slope+term*inverse, bend+term*inverse*((pole-origin)*inverse)
		}
		sums[0][lane], sums[1][lane], sums[2][lane], sums[3][lane] = value, size, slope, bend
	}
}

func cauchy(dst, poles, z []float64, origin, shift float64) float64 {
	for i, pole := range poles {
		dst[i] = z[i] / ((pole - origin) - shift)
	}
	return dot(dst, dst)
}

func ratioProduct(poles, origins, shifts []float64, at float64) float64 {
	product := 1.0
	for i, pole := range poles {
		product *= ((origins[i] - at) + shifts[i]) / (pole - at)
	}
	return product
}
