package main

import (
	. "github.com/mmcloughlin/avo/build"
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

// A full tile is lanes rows by three vectors: 24 of the 32 registers, or 12 of 16.
const tileVectors = 3

type stripState struct {
	isa
	c, b, cols reg.Register
	ahead      reg.Register // a row of the next strip of a, which each tile prefetches
}

func strip(s isa) {
	st := stripState{s, base("c"), base("b"), integer("cols"), integer("rows")}
	IMULQ(stride("rowStep"), st.ahead)
	ADDQ(base("a"), st.ahead)
	done := newLabel()
	for rows := s.lanes; rows > 0; rows /= 2 {
		when(integer("rows"), rows, func() {
			while(st.cols, tileVectors*s.lanes, func() {
				st.tile(rows, tileVectors, false)
				ADDQ(U32(tileVectors*s.bytes()), st.c)
				ADDQ(stride("panelStep"), st.b)
				ADDQ(stride("rowStep"), st.ahead)
				SUBQ(U32(tileVectors*s.lanes), st.cols)
			})
			for vectors := tileVectors; vectors > 0; vectors-- {
				when(st.cols, (vectors-1)*s.lanes+1, func() {
					SUBQ(U32((vectors-1)*s.lanes), st.cols)
					st.tile(rows, vectors, true)
					JMP(done)
				})
			}
			JMP(done)
		})
	}
	Label(string(done))
}

// tile masks its last vector to cols lanes if partial is set.
func (s stripState) tile(rows, vectors int, partial bool) {
	spare := tileVectors * s.lanes
	s.eachOfC(rows, vectors, func(m Mem, _ int) { PREFETCHT0(m.Offset(s.bytes() - 8)) })
	PREFETCHT0(Mem{Base: s.c})
	s.multiply(rows, vectors)
	if partial {
		s.setMask(s.cols)
	}
	masked := func(i int) bool { return partial && i%vectors == vectors-1 }
	s.broadcast("alpha", spare)
	for i := range rows * vectors {
		VMULPD(s.v(spare), s.v(i), s.v(i))
	}
	unlessZero("beta", func() {
		s.broadcast("beta", spare)
		s.eachOfC(rows, vectors, func(m Mem, i int) {
			s.load(m, spare+1, masked(i))
			VFMADD231PD(s.v(spare+1), s.v(spare), s.v(i))
		})
	})
	s.eachOfC(rows, vectors, func(m Mem, i int) { s.store(i, m, masked(i)) })
}

// eachOfC visits the vectors of a tile of c with the registers that hold them.
func (s stripState) eachOfC(rows, vectors int, visit func(m Mem, register int)) {
	c := newRows(s.c, stride("ldc"), rows)
	for i := range rows * vectors {
		visit(c.at(i/vectors).Offset(i%vectors*s.bytes()), i)
	}
}

func (s stripState) multiply(rows, vectors int) {
	bRow := tileVectors * s.lanes
	aEntry := bRow + tileVectors
	a, depthStep := newRows(base("a"), stride("rowStep"), rows), stride("depthStep")
	b, ldb, ahead, depth := clone(s.b), stride("ldb"), clone(s.ahead), integer("depth")
	s.zero(0, rows*vectors)
	top := newLabel()
	Label(string(top))
	for u := range vectors {
		s.load(Mem{Base: b, Disp: u * s.bytes()}, bRow+u, false)
	}
	PREFETCHT1(Mem{Base: ahead})
	for i := range rows {
		VBROADCASTSD(a.at(i), s.v(aEntry))
		for u := range vectors {
			VFMADD231PD(s.v(bRow+u), s.v(aEntry), s.v(i*vectors+u))
		}
	}
	a.advance(depthStep)
	ADDQ(depthStep, ahead)
	ADDQ(ldb, b)
	DECQ(depth)
	JG(top)
}

func copyBlock(s isa) {
	dst, ldd, src, lds, rows := base("dst"), stride("ldd"), base("src"), stride("lds"), integer("rows")
	while(rows, 1, func() {
		s.each(integer("cols"), tileVectors, func(p span, u int) {
			p.read(src, u, 0)
			p.write(0, dst, u)
		})
		ADDQ(ldd, dst)
		ADDQ(lds, src)
		DECQ(rows)
	})
}

// transposeQuads is the same in both instruction sets: loads of half a vector
// do half of the shuffling. It takes eight rows at a time to fill whole cache
// lines, which would otherwise evict each other when a stride is a power of two.
func transposeQuads(isa) {
	dst, ldd, src, lds, rows := base("dst"), stride("ldd"), base("src"), stride("lds"), integer("rows")
	for _, height := range []int{8, 4} {
		while(rows, height, func() {
			from, to, cols := newRows(src, lds, height), newRows(dst, ldd, 2), integer("cols")
			while(cols, 2, func() {
				for top := 0; top < height; top += 4 {
					for i := range 2 {
						VMOVUPD(from.at(top+i), xmm(i))
						VINSERTF128(U8(1), from.at(top+i+2), ymm(i), ymm(i))
					}
					VUNPCKLPD(ymm(1), ymm(0), ymm(2+top/4))
					VUNPCKHPD(ymm(1), ymm(0), ymm(4+top/4))
				}
				for i := range 2 {
					for quad := range height / 4 {
						VMOVUPD(ymm(2+2*i+quad), to.at(i).Offset(32*quad))
					}
				}
				from.advance(U8(16))
				LEAQ(to.at(2), to.heads[0])
				SUBQ(U8(2), cols)
			})
			LEAQ(Mem{Base: src, Index: lds, Scale: uint8(height)}, src)
			ADDQ(U8(8*height), dst)
			SUBQ(U8(height), rows)
		})
	}
}
