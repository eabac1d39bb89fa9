package main

import (
	"math"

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
	// Registers below tileRows hold the rows' inner products with x.
	const xs, ys, value = 8, 9, 10
	weight := func(i int) int { return map[int]int{4: 4, 8: 16}[s.tileRows] + i }
	y, x, step, left, start := s.base("y"), s.base("x"), s.stride("stride"), s.integer("first"), s.integer("first")
	s.scaleBy(step, start)
	s.advance(s.base("a"), start)
	a := s.newRows(start, step, s.tileRows)
	s.zero(0, s.tileRows)
	for i := range s.tileRows {
		s.splat(entry(x, left).Offset(8*i), weight(i))
	}
	s.while(left, 1, func() {
		s.load(Mem{Base: x}, xs, false)
		s.load(Mem{Base: y}, ys, false)
		for i := range s.tileRows {
			s.load(a.at(i), value, false)
			s.mulAdd(i, xs, value)
			s.mulAdd(ys, weight(i), value)
		}
		s.store(ys, Mem{Base: y}, false)
		a.advance(U8(s.bytes()))
		s.advance(U8(s.bytes()), x)
		s.advance(U8(s.bytes()), y)
		s.reduce(U8(s.lanes), left)
	})
	for u := range s.tileRows / s.lanes {
		s.load(Mem{Base: x, Disp: u * s.bytes()}, xs, false)
		for i := range s.tileRows {
			s.mulAddFrom(i, xs, a.at(i).Offset(u*s.bytes()))
		}
	}
	s.addSums(Mem{Base: y}, value)
}

func secular(s isa) {
	const origin, shift, one, magnitude, offset, inverse, term, spare = 4, 5, 6, 7, 8, 9, 10, 11
	s.constant(math.Float64bits(1), one)
	s.constant(math.MaxInt64, magnitude)
	for lane := 0; lane < 8; lane += s.lanes {
		poles, z, left, i := s.base("poles"), s.base("z"), s.length("poles"), s.counter()
		s.zero(0, 4)
		s.load(Mem{Base: s.integer("origins"), Disp: 8 * lane}, origin, false)
		s.load(Mem{Base: s.integer("shifts"), Disp: 8 * lane}, shift, false)
		s.while(left, 1, func() {
			s.splat(entry(poles, i), offset)
			s.splat(entry(z, i), term)
			s.sub(offset, offset, origin)
			s.sub(inverse, offset, shift)
			s.div(inverse, one, inverse)
			s.mul(term, term, term)
			s.mul(term, term, inverse)
			s.add(0, 0, term)
			s.and(spare, term, magnitude)
			s.add(1, 1, spare)
			s.mul(term, term, inverse)
			s.add(2, 2, term)
			s.mul(offset, offset, inverse)
			s.mulAdd(3, term, offset)
			s.increment(i)
			s.decrement(left)
		})
		for sum := range 4 {
			s.store(sum, Mem{Base: s.integer("sums"), Disp: 64*sum + 8*lane}, false)
		}
	}
}

func cauchy(s isa) {
	const origin, shift, zero = 3, 4, 5
	dst, poles, z := s.base("dst"), s.base("poles"), s.base("z")
	s.zero(0, 1)
	s.zero(zero, 1)
	s.broadcast("origin", origin)
	s.broadcast("shift", shift)
	s.each(s.length("dst"), 1, func(p span, u int) {
		p.read(z, u, 1)
		p.read(poles, u, 2)
		s.sub(2, 2, origin)
		s.sub(2, 2, shift)
		s.div(1, 1, 2)
		s.fill(1, zero, p.masked)
		p.write(1, dst, u)
		s.mulAdd(0, 1, 1)
	})
	s.returnSum(1)
}

func ratioProduct(s isa) {
	const at, one = 4, 5
	poles, origins, shifts := s.base("poles"), s.base("origins"), s.base("shifts")
	s.constant(math.Float64bits(1), one)
	s.copy(0, one)
	s.broadcast("at", at)
	s.each(s.length("poles"), 1, func(p span, u int) {
		p.read(origins, u, 1)
		p.read(shifts, u, 2)
		p.read(poles, u, 3)
		s.sub(1, 1, at)
		s.add(1, 1, 2)
		s.sub(3, 3, at)
		s.div(1, 1, 3)
		s.fill(1, one, p.masked)
		s.mul(0, 0, 1)
	})
	s.foldProduct()
	s.returnLowest()
}
