package main

import (
	"math"

	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

var vectorKernels = []kernel{
	{"Dot", "(x, y []float64) float64", "returns <x, y>.", dot},
	{"DistSq", "(x, y []float64) float64", "returns |x - y|^2.", distSq},
	{"Dot4", "(out *[4]float64, x, y0, y1, y2, y3 []float64)", "sets out[j] = <x, yj>.", dot4},
	{"Scale", "(dst []float64, a float64, x []float64)", "sets dst = a x.", scale},
	{"Axpby", "(dst []float64, a float64, x []float64, b float64, y []float64)", "sets dst = a x + b y.", axpby},
	{"AddProduct", "(dst []float64, a float64, x, factors, y []float64)", "sets dst = a x + factors y, entry by entry.", addProduct},
	{"Clamp", "(dst, x []float64, lower, upper float64)", "sets dst = min(max(x, lower), upper).", clamp},
	{"SoftThreshold", "(dst, x []float64, t float64) float64", "sets dst = x - clamp(x, -t, t) and returns |dst|_1.", softThreshold},
	{"Magnitudes", "(lanes *[2][8]float64, x []float64)",
		"shares out x among some lanes, and sets for each the sum and the greatest\nof its magnitudes. Only the sum is sure to keep a NaN.", magnitudes},
	{"Rotate", "(x, y []float64, c, s float64)", "sets x, y = c x + s y, c y - s x.", rotate},
}

func dot(s isa) {
	x, y := s.base("x"), s.base("y")
	s.zero(0, 4)
	s.each(s.length("x"), 4, func(p span, u int) {
		p.read(x, u, 4)
		p.read(y, u, 5)
		s.mulAdd(u, 5, 4)
	})
	s.returnSum(4)
}

func distSq(s isa) {
	x, y := s.base("x"), s.base("y")
	s.zero(0, 4)
	s.each(s.length("x"), 4, func(p span, u int) {
		p.read(x, u, 4)
		p.read(y, u, 5)
		s.sub(4, 4, 5)
		s.mulAdd(u, 4, 4)
	})
	s.returnSum(4)
}

func dot4(s isa) {
	x, ys := s.base("x"), []reg.Register{s.base("y0"), s.base("y1"), s.base("y2"), s.base("y3")}
	s.zero(0, 8)
	s.each(s.length("x"), 2, func(p span, u int) {
		p.read(x, u, 8)
		for j, y := range ys {
			p.read(y, u, 9)
			s.mulAdd(4*u+j, 9, 8)
		}
	})
	for j := range ys {
		s.add(j, j, 4+j)
	}
	s.storeSums(Mem{Base: s.integer("out")}, 8)
}

func scale(s isa) {
	dst, x := s.base("dst"), s.base("x")
	s.broadcast("a", 1)
	s.each(s.length("dst"), 4, func(p span, u int) {
		p.read(x, u, 0)
		s.mul(0, 0, 1)
		p.write(0, dst, u)
	})
}

func axpby(s isa) {
	dst, x, y := s.base("dst"), s.base("x"), s.base("y")
	s.broadcast("a", 2)
	s.broadcast("b", 3)
	s.each(s.length("dst"), 4, func(p span, u int) {
		p.read(x, u, 0)
		p.read(y, u, 1)
		s.mul(1, 1, 3)
		s.mulAdd(1, 0, 2)
		p.write(1, dst, u)
	})
}

func addProduct(s isa) {
	dst, x, factors, y := s.base("dst"), s.base("x"), s.base("factors"), s.base("y")
	s.broadcast("a", 3)
	s.each(s.length("dst"), 4, func(p span, u int) {
		p.read(x, u, 0)
		p.read(factors, u, 1)
		p.read(y, u, 2)
		s.mul(1, 1, 2)
		s.mulAdd(1, 0, 3)
		p.write(1, dst, u)
	})
}

// limit keeps a NaN in x.
func (s isa) limit(x, lower, upper, dst int) {
	s.max(dst, lower, x)
	s.min(dst, upper, dst)
}

func clamp(s isa) {
	dst, x := s.base("dst"), s.base("x")
	s.broadcast("lower", 1)
	s.broadcast("upper", 2)
	s.each(s.length("dst"), 4, func(p span, u int) {
		p.read(x, u, 0)
		s.limit(0, 1, 2, 0)
		p.write(0, dst, u)
	})
}

func softThreshold(s isa) {
	const value, clamped, lower, upper, zero = 4, 5, 6, 7, 8
	dst, x := s.base("dst"), s.base("x")
	s.zero(0, zero+1)
	s.broadcast("t", upper)
	s.sub(lower, zero, upper)
	s.each(s.length("dst"), 4, func(p span, u int) {
		p.read(x, u, value)
		s.limit(value, lower, upper, clamped)
		s.sub(value, value, clamped)
		p.write(value, dst, u)
		s.sub(clamped, zero, value)
		s.max(value, clamped, value)
		s.add(u, u, value)
	})
	s.returnSum(4)
}

func magnitudes(s isa) {
	const greatest, value, unsigned = 4, 8, 9 // the first four registers hold sums
	x := s.base("x")
	s.zero(0, 8)
	s.constant(math.MaxInt64, unsigned)
	s.each(s.length("x"), 4, func(p span, u int) {
		p.read(x, u, value)
		s.and(value, value, unsigned)
		s.add(u, u, value)
		s.max(greatest+u, greatest+u, value)
	})
	for u := 1; u < 4; u++ {
		s.add(0, 0, u)
		s.max(greatest, greatest, greatest+u)
	}
	lanes := Mem{Base: s.integer("lanes")}
	s.store(0, lanes, false)
	s.store(greatest, lanes.Offset(64), false)
}

func rotate(s isa) {
	const cos, sin = 4, 5
	x, y := s.base("x"), s.base("y")
	s.broadcast("c", cos)
	s.broadcast("s", sin)
	s.each(s.length("x"), 1, func(p span, u int) {
		p.read(x, u, 0)
		p.read(y, u, 1)
		s.mul(2, 0, cos)
		s.mul(3, 1, cos)
		s.mulAdd(2, 1, sin)
		s.mulSub(3, 0, sin)
		p.write(2, x, u)
		p.write(3, y, u)
	})
}
