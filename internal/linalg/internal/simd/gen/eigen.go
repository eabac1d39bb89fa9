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
	{"Secular", "(poles, z []float64, origin, shift float64) (sum, slope float64)",
		"returns the sums of z^2/d and of z^2/d^2, for d = (poles - origin) - shift.", secular},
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

// quotients calls body with z in register 2 and z / ((poles - origin) - shift)
// in register 3. Registers 0 and 1 start at zero.
func (s isa) quotients(body func(p span)) {
	const origin, shift, zero = 4, 5, 6
	poles, z := base("poles"), base("z")
	s.zero(0, 2)
	s.zero(zero, 1)
	s.broadcast("origin", origin)
	s.broadcast("shift", shift)
	s.each(length("poles"), 1, func(p span, u int) {
		p.read(z, u, 2)
		p.read(poles, u, 3)
		VSUBPD(s.v(origin), s.v(3), s.v(3))
		VSUBPD(s.v(shift), s.v(3), s.v(3))
		VDIVPD(s.v(3), s.v(2), s.v(3))
		s.fill(3, zero, p.masked)
		body(p)
	})
}

func secular(s isa) {
	s.quotients(func(span) {
		VFMADD231PD(s.v(2), s.v(3), s.v(0))
		VFMADD231PD(s.v(3), s.v(3), s.v(1))
	})
	for i := range 2 {
		s.fold(VADDPD, i, 2)
		returnLane(i, i)
	}
}

func cauchy(s isa) {
	dst := base("dst")
	s.quotients(func(p span) {
		p.write(3, dst, 0)
		VFMADD231PD(s.v(3), s.v(3), s.v(0))
	})
	s.returnSum(1)
}

func ratioProduct(s isa) {
	const at, one = 4, 5
	poles, origins, shifts, bits := base("poles"), base("origins"), base("shifts"), GP64()
	MOVQ(U64(math.Float64bits(1)), bits)
	VMOVQ(bits, xmm(one))
	VBROADCASTSD(xmm(one), s.v(one))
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
	returnLane(0, 0)
}
