package linalg

import "github.com/padmm/padmm/internal/linalg/internal/simd"

// The vector kernels split long vectors over threads, allocate nothing and
// propagate NaN. dst may be any of the inputs. All vectors of a call have the
// same length.

// Dot returns <x, y>.
func Dot(x, y []float64) float64 {
	if y = y[:len(x)]; len(x) <= serialLength {
		return simd.Dot(x, y)
	}
	return vectorOp{kind: opDot, x: x, y: y}.run()
}

// DistSq returns |x - y|^2.
func DistSq(x, y []float64) float64 {
	if y = y[:len(x)]; len(x) <= serialLength {
		return simd.DistSq(x, y)
	}
	return vectorOp{kind: opDistSq, x: x, y: y}.run()
}

// Pair holds the products of two vectors d and v.
type Pair struct{ DD, DV, VV float64 }

// PairOf takes d as the first split terms of sum_j weights[j] xs[j], and v as the others.
// It stores neither.
func PairOf(weights []float64, xs [][]float64, split int) Pair {
	checkLengths(xs, len(xs[0]))
	var sums [3]float64
	if weights = weights[:len(xs)]; len(xs[0]) <= serialLength {
		pair(sums[:], weights, xs, split, 0, len(xs[0]))
	} else {
		vectorOp{kind: opPair, x: xs[0], split: split}.runMany(sums[:], weights, xs)
	}
	return Pair{sums[0], sums[1], sums[2]}
}

func pair(sums, weights []float64, xs [][]float64, split, lo, hi int) {
	var room [2][512]float64
	for clear(sums); lo < hi; lo += len(room[0]) {
		n := min(len(room[0]), hi-lo)
		d, v := room[0][:n], room[1][:n]
		sums[0] += simd.Combine(d, weights[:split], xs[:split], lo)
		sums[2] += simd.Combine(v, weights[split:], xs[split:], lo)
		sums[1] += simd.Dot(d, v)
	}
}

// SurelyFinite reports whether the squares of x have a finite sum, which is far quicker
// than a look at each entry. Huge entries fail it too.
func SurelyFinite(x []float64) bool {
	sq := Dot(x, x)
	return sq-sq == 0
}

// Fill sets every entry of dst to v.
func Fill(dst []float64, v float64) {
	const run = 512
	for i := range dst[:min(run, len(dst))] {
		dst[i] = v
	}
	for lo := run; lo < len(dst); lo += run {
		copy(dst[lo:], dst[:run])
	}
}

// Dots sets out[j] = <x, ys[j]>, reading x once.
func Dots(out, x []float64, ys [][]float64) {
	checkLengths(ys, len(x))
	if out = out[:len(ys)]; len(x)*len(ys) <= 2*serialLength {
		dots(out, x, ys, 0)
		return
	}
	vectorOp{kind: opDots, x: x}.runMany(out, nil, ys)
}

// Scale sets dst = a x. With a = 0, x is not read.
func Scale(dst []float64, a float64, x []float64) {
	switch {
	case a == 0:
		clear(dst)
	case len(x) <= serialLength:
		simd.Scale(dst[:len(x)], a, x)
	default:
		vectorOp{kind: opScale, dst: dst[:len(x)], a: a, x: x}.run()
	}
}

// Axpby sets dst = a x + b y. With b = 0, y is not read.
func Axpby(dst []float64, a float64, x []float64, b float64, y []float64) {
	switch {
	case b == 0:
		Scale(dst, a, x)
	case len(x) <= serialLength:
		simd.Axpby(dst[:len(x)], a, x, b, y[:len(x)])
	default:
		vectorOp{kind: opAxpby, dst: dst[:len(x)], a: a, x: x, b: b, y: y[:len(x)]}.run()
	}
}

// Combine sets dst = sum_j weights[j] xs[j] in one pass and returns |dst|^2.
func Combine(dst, weights []float64, xs [][]float64) float64 {
	checkLengths(xs, len(dst))
	if weights = weights[:len(xs)]; len(dst)*len(xs) <= 2*serialLength {
		return simd.Combine(dst, weights, xs, 0)
	}
	var norm [1]float64
	vectorOp{kind: opCombine, x: dst}.runMany(norm[:], weights, xs)
	return norm[0]
}

// Clamp sets dst = min(max(x, lower), upper).
func Clamp(dst, x []float64, lower, upper float64) {
	if dst = dst[:len(x)]; len(x) <= serialLength {
		simd.Clamp(dst, x, lower, upper)
		return
	}
	vectorOp{kind: opClamp, dst: dst, x: x, a: lower, b: upper}.run()
}

// SoftThreshold sets dst = x - clamp(x, -t, t) and returns |dst|_1.
func SoftThreshold(dst, x []float64, t float64) float64 {
	if dst = dst[:len(x)]; len(x) <= serialLength {
		return simd.SoftThreshold(dst, x, t)
	}
	return vectorOp{kind: opSoftThreshold, dst: dst, x: x, a: t}.run()
}

func checkLengths(vectors [][]float64, n int) {
	for _, v := range vectors {
		if len(v) < n {
			panic("linalg: vectors of different lengths")
		}
	}
}

// dots sets out[j] = <x, ys[j][offset:]>.
func dots(out, x []float64, ys [][]float64, offset int) {
	for ; len(ys) >= 4; out, ys = out[4:], ys[4:] {
		simd.Dot4((*[4]float64)(out), x, ys[0][offset:], ys[1][offset:], ys[2][offset:], ys[3][offset:])
	}
	for j, y := range ys {
		out[j] = simd.Dot(x, y[offset:])
	}
}

// Chunks depend on the length alone and their sums are added in order, so that
// a result does not depend on the threads.
const (
	serialLength = 1 << 16
	chunkLength  = 1 << 13
)

type opKind int

const (
	opDot opKind = iota
	opDistSq
	opDots
	opPair
	opScale
	opAxpby
	opCombine
	opClamp
	opSoftThreshold
)

// vectorOp is a call of a kernel on vectors of the length of x.
type vectorOp struct {
	kind      opKind
	dst, x, y []float64
	a, b      float64
	split     int
}

// vectorJob copies the lists it is given, which lets callers keep theirs on the stack.
type vectorJob struct {
	vectorOp
	weights []float64
	vectors [][]float64
	sums    Dense // a row for each chunk
	space   buffer
}

var vectorJobs freeList[vectorJob]

func (op vectorOp) run() float64 {
	var sum [1]float64
	op.runMany(sum[:], nil, nil)
	return sum[0]
}

func (op vectorOp) runMany(sums, weights []float64, vectors [][]float64) {
	j := vectorJobs.get()
	j.vectorOp, j.weights, j.vectors = op, append(j.weights[:0], weights...), append(j.vectors[:0], vectors...)
	j.sums = j.space.dense(ceilDiv(len(op.x), chunkLength), len(sums))
	Parallel(j.sums.Rows, j)
	clear(sums)
	for chunk := range j.sums.Rows {
		for k, sum := range j.sums.Row(chunk) {
			sums[k] += sum
		}
	}
	j.vectorOp = vectorOp{}
	clear(j.vectors)
	vectorJobs.put(j)
}

// Do implements Work.
func (j *vectorJob) Do(chunk int) {
	lo, hi := share(len(j.x), line, j.sums.Rows, chunk)
	x, sums := j.x[lo:hi], j.sums.Row(chunk)
	switch j.kind {
	case opDot:
		sums[0] = simd.Dot(x, j.y[lo:hi])
	case opDistSq:
		sums[0] = simd.DistSq(x, j.y[lo:hi])
	case opDots:
		dots(sums, x, j.vectors, lo)
	case opPair:
		pair(sums, j.weights, j.vectors, j.split, lo, hi)
	case opScale:
		simd.Scale(j.dst[lo:hi], j.a, x)
	case opAxpby:
		simd.Axpby(j.dst[lo:hi], j.a, x, j.b, j.y[lo:hi])
	case opCombine:
		sums[0] = simd.Combine(x, j.weights, j.vectors, lo)
	case opClamp:
		simd.Clamp(j.dst[lo:hi], x, j.a, j.b)
	case opSoftThreshold:
		sums[0] = simd.SoftThreshold(j.dst[lo:hi], x, j.a)
	}
}
