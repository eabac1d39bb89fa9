package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

var vectorKernels = []kernel{
	{"Dot", "(x, y []float64) float64", "returns <x, y>.", dot},
	{"DistSq", "(x, y []float64) float64", "returns |x - y|^2.", distSq},
	{"Dot4", "(out *[4]float64, x, y0, y1, y2, y3 []float64)", "sets out[j] = <x, yj>.", dot4},
	{"Scale", "(dst []float64, a float64, x []float64)", "sets dst = a x.", scale},
	{"Axpby", "(dst []float64, a float64, x []float64, b float64, y []float64)", "sets dst = a x + b y.", axpby},
	{"Clamp", "(dst, x []float64, lower, upper float64)", "sets dst = min(max(x, lower), upper).", clamp},
	{"SoftThreshold", "(dst, x []float64, t float64) float64", "sets dst = x - clamp(x, -t, t) and returns |dst|_1.", softThreshold},
	{"Rotate", "(x, y []float64, c, s float64)", "sets x, y = c x + s y, c y - s x.", rotate},
}

func dot(s isa) {
	x, y := base("x"), base("y")
	s.zero(0, 4)
	s.each(length("x"), 4, func(p span, u int) {
		p.read(x, u, 4)
		p.read(y, u, 5)
		VFMADD231PD(s.v(4), s.v(5), s.v(u))
	})
	s.returnSum(4)
}

func distSq(s isa) {
	x, y := base("x"), base("y")
	s.zero(0, 4)
	s.each(length("x"), 4, func(p span, u int) {
		p.read(x, u, 4)
		p.read(y, u, 5)
		VSUBPD(s.v(5), s.v(4), s.v(4))
		VFMADD231PD(s.v(4), s.v(4), s.v(u))
	})
	s.returnSum(4)
}

func dot4(s isa) {
	x, ys := base("x"), []reg.Register{base("y0"), base("y1"), base("y2"), base("y3")}
	s.zero(0, 8)
	s.each(length("x"), 2, func(p span, u int) {
		p.read(x, u, 8)
		for j, y := range ys {
			p.read(y, u, 9)
			VFMADD231PD(s.v(8), s.v(9), s.v(4*u+j))
		}
	})
	for j := range ys {
		VADDPD(s.v(4+j), s.v(j), s.v(j))
	}
	s.sumFour(0, 8)
	VMOVUPD(ymm(0), Mem{Base: integer("out")})
}

func scale(s isa) {
	dst, x := base("dst"), base("x")
	s.broadcast("a", 1)
	s.each(length("dst"), 4, func(p span, u int) {
		p.read(x, u, 0)
		VMULPD(s.v(1), s.v(0), s.v(0))
		p.write(0, dst, u)
	})
}

func axpby(s isa) {
	dst, x, y := base("dst"), base("x"), base("y")
	s.broadcast("a", 2)
	s.broadcast("b", 3)
	s.each(length("dst"), 4, func(p span, u int) {
		p.read(x, u, 0)
		p.read(y, u, 1)
		VMULPD(s.v(3), s.v(1), s.v(1))
		VFMADD231PD(s.v(2), s.v(0), s.v(1))
		p.write(1, dst, u)
	})
}

// limit keeps a NaN in x, because VMAXPD and VMINPD then give their first operand.
func (s isa) limit(x, lower, upper, dst int) {
	VMAXPD(s.v(x), s.v(lower), s.v(dst))
	VMINPD(s.v(dst), s.v(upper), s.v(dst))
}

func clamp(s isa) {
	dst, x := base("dst"), base("x")
	s.broadcast("lower", 1)
	s.broadcast("upper", 2)
	s.each(length("dst"), 4, func(p span, u int) {
		p.read(x, u, 0)
		s.limit(0, 1, 2, 0)
		p.write(0, dst, u)
	})
}

func softThreshold(s isa) {
	const value, clamped, lower, upper, zero = 4, 5, 6, 7, 8
	dst, x := base("dst"), base("x")
	s.zero(0, zero+1)
	s.broadcast("t", upper)
	VSUBPD(s.v(upper), s.v(zero), s.v(lower))
	s.each(length("dst"), 4, func(p span, u int) {
		p.read(x, u, value)
		s.limit(value, lower, upper, clamped)
		VSUBPD(s.v(clamped), s.v(value), s.v(value))
		p.write(value, dst, u)
		VSUBPD(s.v(value), s.v(zero), s.v(clamped))
		VMAXPD(s.v(value), s.v(clamped), s.v(value))
		VADDPD(s.v(value), s.v(u), s.v(u))
	})
	s.returnSum(4)
}

func rotate(s isa) {
	const cos, sin = 4, 5
	x, y := base("x"), base("y")
	s.broadcast("c", cos)
	s.broadcast("s", sin)
	s.each(length("x"), 1, func(p span, u int) {
		p.read(x, u, 0)
		p.read(y, u, 1)
		VMULPD(s.v(cos), s.v(0), s.v(2))
		VMULPD(s.v(cos), s.v(1), s.v(3))
		VFMADD231PD(s.v(sin), s.v(1), s.v(2))
		VFNMADD231PD(s.v(sin), s.v(0), s.v(3))
		p.write(2, x, u)
		p.write(3, y, u)
	})
}
