package linalg

import (
	"fmt"

	"github.com/padmm/padmm/internal/linalg/internal/simd"
)

// Gemm sets c = alpha op(a) op(b) + beta c. With beta = 0, c is not read.
// c shares no memory with a or b.
func Gemm(transA, transB bool, alpha float64, a, b Dense, beta float64, c Dense) {
	gemm(transA, transB, alpha, a.view(), b.view(), beta, c.view())
}

// Gram sets both triangles of c to a' a, or to a a' if outer is set.
func Gram(c, a Dense, outer bool) {
	gramLower(c.view(), a.view(), outer)
	c.view().mirror()
}

func gemm(transA, transB bool, alpha float64, a, b view, beta float64, c view) {
	if p := (product{transA: transA, transB: transB, alpha: alpha, beta: beta, a: a, b: b, c: c}); p.prepare() {
		multiply(p)
	}
}

// gramLower is Gram for the lower triangle. It spoils the upper one.
func gramLower(c, a view, outer bool) {
	if p := (product{transA: !outer, transB: outer, lower: true, alpha: 1, a: a, b: a, c: c}); p.prepare() {
		multiplyGram(p)
	}
}

// gemmLower is gemm for the lower triangle of a square c, and for the whole of
// the blocks of simd.TileRows rows on its diagonal.
func gemmLower(transA, transB bool, alpha float64, a, b view, beta float64, c view) {
	if p := (product{transA: transA, transB: transB, lower: true, alpha: alpha, beta: beta, a: a, b: b, c: c}); p.prepare() {
		p.run()
	}
}

// A thread packs blockDepth x blockCols entries of b, which then stay in its
// second-level cache while the rows of a pass by, a strip at a time.
const (
	blockDepth = 256
	blockCols  = 240
	blockRows  = 64      // of a transposed a, copied at a time
	sideBySide = 16      // rows of b that the prefetcher can follow
	flatRows   = 40      // of c, at most, in a flat product
	cached     = 1 << 16 // entries that can be read in any order at little cost
	partWork   = 1 << 19 // multiplications that are worth a thread
)

// product is a matrix multiplication. Its parts are rectangles of c. Each entry
// is summed in the same order however c is cut, and so for any thread count.
type product struct {
	transA, transB, lower bool
	alpha, beta           float64
	a, b, c               view
	depth                 int
	rowParts, colParts    int
}

var products freeList[product]

// prepare checks the shapes and reports whether anything is left to multiply.
func (p *product) prepare() bool {
	rows, depth := p.a.dims(p.transA)
	inner, cols := p.b.dims(p.transB)
	if rows != p.c.rows || cols != p.c.cols || inner != depth {
		panic(fmt.Sprintf("linalg: %dx%d times %dx%d into %dx%d", rows, depth, inner, cols, p.c.rows, p.c.cols))
	}
	if p.depth = depth; depth == 0 {
		p.c.scale(p.beta)
	}
	return rows > 0 && cols > 0 && depth > 0
}

func (p *product) run() {
	switch {
	case p.c.cols == 1 && p.c.stride == 1 && (p.transB || p.b.stride == 1):
		gemv(p.transA, p.alpha, p.a, p.b.data[:p.depth], p.beta, p.c.data[:p.c.rows])
	case p.c.rows == 1 && (!p.transA || p.a.stride == 1):
		gemv(!p.transB, p.alpha, p.b, p.a.data[:p.depth], p.beta, p.c.data[:p.c.cols])
	case !p.cut():
		for part := range p.colParts {
			p.Do(part)
		}
	default:
		shared := products.get()
		*shared = *p
		Parallel(p.rowParts*p.colParts, shared)
		*shared = product{}
		products.put(shared)
	}
}

// cut chooses the parts and reports whether they are worth threads. It prefers
// to cut columns, since parts above one another pack the same piece of b.
func (p *product) cut() bool {
	rows, cols := p.c.rows, p.c.cols
	p.rowParts, p.colParts = 1, ceilDiv(cols, blockCols)
	worth := max(rows, line) * max(cols, line) * max(p.depth, line) / partWork
	if worth < 2 {
		return false
	}
	n := threads()
	want := min(worth, n)
	if n > 1 && (p.lower || worth > 64*n) {
		want = min(worth, 2*n)
	}
	for parts := p.colParts; parts < want || parts < 4*n && parts%min(want, n) != 0; parts = p.rowParts * p.colParts {
		if width := cols / p.colParts; width >= 4*simd.TileCols() || width > rows/p.rowParts {
			p.colParts++
		} else {
			p.rowParts++
		}
	}
	return true
}

// Do implements Work.
func (p *product) Do(part int) {
	top, bottom := share(p.c.rows, simd.TileRows(), p.rowParts, part%p.rowParts)
	left, right := share(p.c.cols, simd.TileCols(), p.colParts, part/p.rowParts)
	if p.lower {
		top, right = max(top, left), min(right, bottom)
	}
	if top >= bottom || left >= right {
		return
	}
	scratch := buffers.get()
	defer buffers.put(scratch)
	blocks, beta := ceilDiv(p.depth, blockDepth), p.beta
	if p.flat() && p.depth*p.b.stride > cached {
		blocks = ceilDiv(p.depth, sideBySide)
	}
	for block := range blocks {
		lo, hi := share(p.depth, line, blocks, block)
		size := (hi - lo) * roundUp(right-left, simd.TileCols())
		space := scratch.take(roundUp(size, line) + (hi-lo)*(blockRows+line))
		b := p.panels(space[:size], lo, hi, left, right)
		for i := top; i < bottom; i += blockRows {
			p.strips(space[roundUp(size, line):], b, i, min(i+blockRows, bottom), beta)
		}
		beta = 1
	}
}

// panelSet is a block of op(b) in the form that simd.Strip reads.
type panelSet struct {
	data                []float64
	stride, step        int
	lo, hi, left, right int // the block's rows and columns
}

// flat reports whether so few rows use b that it is better read in place.
func (p *product) flat() bool { return !p.transB && p.c.rows <= flatRows }

// panels packs a block of op(b) into space, unless the product is flat and the
// last vector of the block ends within the data.
func (p *product) panels(space []float64, lo, hi, left, right int) panelSet {
	width, depth := simd.TileCols(), hi-lo
	set := panelSet{space, width, width * depth, lo, hi, left, right}
	switch {
	case p.transB:
		for j := left; j < right; j += width {
			simd.Transpose(space[(j-left)*depth:], width, p.b.from(j, lo), p.b.stride, min(width, right-j), depth)
		}
	case p.flat() && (hi-1)*p.b.stride+roundUp(right, simd.TileRows()) <= len(p.b.data):
		set.data, set.stride, set.step = p.b.from(lo, left), p.b.stride, width
	default:
		for k := 0; k < depth; k += sideBySide {
			for j := left; j < right; j += width {
				simd.CopyBlock(space[(j-left)*depth+k*width:], width, p.b.from(lo+k, j), p.b.stride, min(sideBySide, depth-k), min(width, right-j))
			}
		}
	}
	return set
}

// strips multiplies rows top to bottom of op(a) by a block of op(b).
func (p *product) strips(space []float64, b panelSet, top, bottom int, beta float64) {
	var a []float64
	rowStep, depthStep, depth := 1, p.a.stride, b.hi-b.lo
	switch {
	case !p.transA:
		a, rowStep, depthStep = p.a.from(top, b.lo), p.a.stride, 1
	case depth*p.a.stride <= cached/4:
		a = p.a.from(b.lo, top)
	default:
		a, depthStep = space, blockRows+line
		simd.CopyBlock(a, depthStep, p.a.from(b.lo, top), p.a.stride, depth, bottom-top)
	}
	tile := simd.TileRows()
	for i, rows := top, tile; i < bottom; i += rows {
		for rows > bottom-i {
			rows /= 2
		}
		right := b.right
		if p.lower {
			right = min(right, roundUp(i+1, tile))
		}
		simd.Strip(p.c.from(i, b.left), p.c.stride, a[(i-top)*rowStep:], rowStep, depthStep,
			b.data, b.stride, b.step, rows, right-b.left, depth, p.alpha, beta)
	}
}
