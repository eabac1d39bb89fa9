package main

import (
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

var blockKernels = []kernel{
	{"Strip", "(c []float64, ldc int, a []float64, rowStep, depthStep int, b []float64, ldb, panelStep, rows, cols, depth int, alpha, beta float64)",
		`sets the rows x cols matrix c = alpha a b + beta c, where rows is a power
of two up to TileRows. Entry (i, k) of a is a[i rowStep + k depthStep]. b comes
in panels of TileCols columns, panelStep apart, and is read up to a multiple of
TileRows columns. With beta = 0, c is not read.`, strip},
	{"CopyBlock", "(dst []float64, ldd int, src []float64, lds, rows, cols int)", "copies a rows x cols matrix.", copyBlock},
	{"TransposeQuads", "(dst []float64, ldd int, src []float64, lds, rows, cols int)",
		"transposes the rows x cols matrix src; both are multiples of four.", transposeQuads},
}

type stripState struct {
	isa
	c, b, cols reg.Register
	ahead      reg.Register // a row of the next strip of a, which each tile prefetches
}

func strip(s isa) {
	st := stripState{s, s.base("c"), s.base("b"), s.integer("cols"), s.integer("rows")}
	s.scaleBy(s.stride("rowStep"), st.ahead)
	s.advance(s.base("a"), st.ahead)
	done := newLabel()
	for rows := s.tileRows; rows > 0; rows /= 2 {
		s.when(s.integer("rows"), rows, func() {
			s.while(st.cols, s.tileVectors*s.lanes, func() {
				st.tile(rows, s.tileVectors, false)
				s.advance(U32(s.tileVectors*s.bytes()), st.c)
				s.advance(s.stride("panelStep"), st.b)
				s.advance(s.stride("rowStep"), st.ahead)
				s.reduce(U32(s.tileVectors*s.lanes), st.cols)
			})
			for vectors := s.tileVectors; vectors > 0; vectors-- {
				// A vector of two lanes has no mask that selects both.
				if s.lanes == 2 && vectors < s.tileVectors {
					s.when(st.cols, vectors*s.lanes, func() {
						st.tile(rows, vectors, false)
						s.jump(done)
					})
				}
				s.when(st.cols, (vectors-1)*s.lanes+1, func() {
					s.reduce(U32((vectors-1)*s.lanes), st.cols)
					st.tile(rows, vectors, true)
					s.jump(done)
				})
			}
			s.jump(done)
		})
	}
	s.place(done)
}

// tile masks its last vector to cols lanes if partial is set.
func (s stripState) tile(rows, vectors int, partial bool) {
	spare := s.tileVectors * s.tileRows
	s.eachOfC(rows, vectors, func(m Mem, _ int) { s.prefetchNear(m.Offset(s.bytes() - 8)) })
	s.prefetchNear(Mem{Base: s.c})
	s.multiply(rows, vectors)
	if partial {
		s.setMask(s.cols)
	}
	masked := func(i int) bool { return partial && i%vectors == vectors-1 }
	s.broadcast("alpha", spare)
	for i := range rows * vectors {
		s.mul(i, i, spare)
	}
	s.unlessZero("beta", func() {
		s.broadcast("beta", spare)
		s.eachOfC(rows, vectors, func(m Mem, i int) {
			s.load(m, spare+1, masked(i))
			s.mulAdd(i, spare, spare+1)
		})
	})
	s.eachOfC(rows, vectors, func(m Mem, i int) { s.store(i, m, masked(i)) })
}

// eachOfC visits the vectors of a tile of c with the registers that hold them.
func (s stripState) eachOfC(rows, vectors int, visit func(m Mem, register int)) {
	c := s.newRows(s.c, s.stride("ldc"), rows)
	for i := range rows * vectors {
		visit(c.at(i/vectors).Offset(i%vectors*s.bytes()), i)
	}
}

func (s stripState) multiply(rows, vectors int) {
	bRow := s.tileVectors * s.tileRows
	aEntry := bRow + s.tileVectors
	a, depthStep := s.newRows(s.base("a"), s.stride("rowStep"), rows), s.stride("depthStep")
	b, ldb, ahead, depth := s.clone(s.b), s.stride("ldb"), s.clone(s.ahead), s.integer("depth")
	s.zero(0, rows*vectors)
	top := newLabel()
	s.place(top)
	for u := range vectors {
		s.load(Mem{Base: b, Disp: u * s.bytes()}, bRow+u, false)
	}
	s.prefetchFar(Mem{Base: ahead})
	for i := range rows {
		s.splat(a.at(i), aEntry)
		for u := range vectors {
			s.mulAdd(i*vectors+u, aEntry, bRow+u)
		}
	}
	a.advance(depthStep)
	s.advance(depthStep, ahead)
	s.advance(ldb, b)
	s.countDown(depth, top)
}

func copyBlock(s isa) {
	dst, ldd, src, lds, rows := s.base("dst"), s.stride("ldd"), s.base("src"), s.stride("lds"), s.integer("rows")
	s.while(rows, 1, func() {
		s.each(s.integer("cols"), s.tileVectors, func(p span, u int) {
			p.read(src, u, 0)
			p.write(0, dst, u)
		})
		s.advance(ldd, dst)
		s.advance(lds, src)
		s.decrement(rows)
	})
}

// transposeQuads takes eight rows at a time to fill whole cache lines, which would
// otherwise evict each other when a stride is a power of two.
func transposeQuads(s isa) {
	dst, ldd, src, lds, rows := s.base("dst"), s.stride("ldd"), s.base("src"), s.stride("lds"), s.integer("rows")
	for _, height := range []int{8, 4} {
		s.while(rows, height, func() {
			from, to, cols := s.newRows(src, lds, height), s.newRows(dst, ldd, 2), s.integer("cols")
			s.while(cols, 2, func() {
				s.transposePairs(from, to, height)
				from.advance(U8(16))
				s.locate(to.at(2), to.heads[0])
				s.reduce(U8(2), cols)
			})
			s.locate(Mem{Base: src, Index: lds, Scale: uint8(height)}, src)
			s.advance(U8(8*height), dst)
			s.reduce(U8(height), rows)
		})
	}
}
