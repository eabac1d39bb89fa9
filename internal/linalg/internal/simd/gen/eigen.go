package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

var eigenKernels = []kernel{
	{"Symv", "(y, a []float64, stride int, x []float64, first int)",
		`adds to y what rows first to first+TileRows of the lower triangle of a
symmetric a contribute to a x. first is a multiple of TileRows, and the block on
the diagonal is stored in full.`, symv},
	{"Secular", "(sums *[4][8]float64, poles, z []float64, origins, shifts *[8]float64)",
		`sets the sums of z^2/d, |z^2/d|, z^2/d^2 and z^2 p/d^3 in each lane, for
p = poles - origin and d = p - shift.`, secular},
	{"Cauchy", "(dst, poles, z []float64, origin, shift float64) float64",
		"sets dst = z / ((poles - origin) - shift) and returns |dst|^2.", cauchy},
	{"RatioProduct", "(poles, origins, shifts []float64, at float64) float64",
		"returns the product of ((origins - at) + shifts) / (poles - at).", ratioProduct},
}

func symv(s isa) {
	// Registers below lanes hold the rows' inner products with x.
	const xs, ys, value = 8, 9, 10
	weight := func(i int) int { return map[isa]int{avx2: 4, avx512: 16}[s] + i }
	y, x, step, left, start := base("y"), base("x"), stride("stride"), integer("first"), integer("first")
	IMULQ(step, start)
	ADDQ(base("a"), start)
	a := newRows(start, step, s.lanes)
	s.zero(0, s.lanes)
	for i := range s.lanes {
		VBROADCASTSD(entry(x, left).Offset(8*i), s.v(weight(i)))
	}
	while(left, 1, func() {
		s.load(Mem{Base: x}, xs, false)
		s.load(Mem{Base: y}, ys, false)
		for i := range s.lanes {
			s.load(a.at(i), value, false)
			VFMADD231PD(s.v(value), s.v(xs), s.v(i))
			VFMADD231PD(s.v(value), s.v(weight(i)), s.v(ys))
		}
		s.store(ys, Mem{Base: y}, false)
		a.advance(U8(s.bytes()))
		ADDQ(U8(s.bytes()), x)
		ADDQ(U8(s.bytes()), y)
		SUBQ(U8(s.lanes), left)
	})
	s.load(Mem{Base: x}, xs, false)
	for i := range s.lanes {
		VFMADD231PD(a.at(i), s.v(xs), s.v(i))
	}
	for i := 0; i < s.lanes; i += 4 {
		s.sumFour(i, value)
	}
	if s == avx512 {
		VINSERTF64X4(U8(1), ymm(4), s.v(0), s.v(0))
	}
	VADDPD(Mem{Base: y}, s.v(0), s.v(0))
	s.store(0, Mem{Base: y}, false)
}

// constant fills a register with the given bits.
func (s isa) constant(bits uint64, i int) {
	r := GP64()
	MOVQ(U64(bits), r)
	VMOVQ(r, xmm(i))
	VBROADCASTSD(xmm(i), s.v(i))
}

func secular(s isa) {
	const origin, shift, one, magnitude, offset, inverse, term, spare = 4, 5, 6, 7, 8, 9, 10, 11
	s.constant(math.Float64bits(1), one)
	s.constant(math.MaxInt64, magnitude)
	for lane := 0; lane < 8; lane += s.lanes {
		poles, z, left, i := base("poles"), base("z"), length("poles"), counter()
		s.zero(0, 4)
		s.load(Mem{Base: integer("origins"), Disp: 8 * lane}, origin, false)
		s.load(Mem{Base: integer("shifts"), Disp: 8 * lane}, shift, false)
		while(left, 1, func() {
			VBROADCASTSD(entry(poles, i), s.v(offset))
			VBROADCASTSD(entry(z, i), s.v(term))
			VSUBPD(s.v(origin), s.v(offset), s.v(offset))
			VSUBPD(s.v(shift), s.v(offset), s.v(inverse))
			VDIVPD(s.v(inverse), s.v(one), s.v(inverse))
			VMULPD(s.v(term), s.v(term), s.v(term))
			VMULPD(s.v(inverse), s.v(term), s.v(term))
			VADDPD(s.v(term), s.v(0), s.v(0))
			VANDPD(s.v(magnitude), s.v(term), s.v(spare))
			VADDPD(s.v(spare), s.v(1), s.v(1))
			VMULPD(s.v(inverse), s.v(term), s.v(term))
			VADDPD(s.v(term), s.v(2), s.v(2))
			VMULPD(s.v(inverse), s.v(offset), s.v(offset))
			VFMADD231PD(s.v(offset), s.v(term), s.v(3))
			INCQ(i)
			DECQ(left)
		})
		for sum := range 4 {
			s.store(sum, Mem{Base: integer("sums"), Disp: 64*sum + 8*lane}, false)
		}
	}
}

func cauchy(s isa) {
	const origin, shift, zero = 3, 4, 5
	dst, poles, z := base("dst"), base("poles"), base("z")
	s.zero(0, 1)
	s.zero(zero, 1)
	s.broadcast("origin", origin)
	s.broadcast("shift", shift)
	s.each(length("dst"), 1, func(p span, u int) {
		p.read(z, u, 1)
		p.read(poles, u, 2)
		VSUBPD(s.v(origin), s.v(2), s.v(2))
		VSUBPD(s.v(shift), s.v(2), s.v(2))
		VDIVPD(s.v(2), s.v(1), s.v(1))
		s.fill(1, zero, p.masked)
		p.write(1, dst, u)
		VFMADD231PD(s.v(1), s.v(1), s.v(0))
	})
	s.returnSum(1)
}

func ratioProduct(s isa) {
	const at, one = 4, 5
	poles, origins, shifts := base("poles"), base("origins"), base("shifts")
	s.constant(math.Float64bits(1), one)
	VMOVAPD(s.v(one), s.v(0))
	s.broadcast("at", at)
	s.each(length("poles"), 1, func(p span, u int) {
		p.read(origins, u, 1)
		p.read(shifts, u, 2)
		p.read(poles, u, 3)
		VSUBPD(s.v(at), s.v(1), s.v(1))
		VADDPD(s.v(2), s.v(1), s.v(1))
		VSUBPD(s.v(at), s.v(3), s.v(3))
		VDIVPD(s.v(3), s.v(1), s.v(1))
		s.fill(1, one, p.masked)
		VMULPD(s.v(1), s.v(0), s.v(0))
	})
	s.fold(VMULPD, 0, 1)
	returnLowest()
}
