// Package dd is double-double arithmetic: about 32 digits from pairs of float64.
// The error of each operation is below Epsilon times its result.
package dd

import "math"

// Epsilon bounds the relative error of one operation, short of underflow.
const Epsilon = 0x1p-102

// Number is Hi + Lo, where Hi is the float64 nearest to that sum.
type Number struct{ Hi, Lo float64 }

// From returns x as a Number.
func From(x float64) Number { return Number{Hi: x} }

// Sum returns a + b exactly.
func Sum(a, b float64) Number {
	s := a + b
	t := s - a
	return Number{s, (a - (s - t)) + (b - t)}
}

// Product returns a b exactly.
func Product(a, b float64) Number {
	p := float64(a * b) // the conversion keeps the compiler from fusing it into a later sum
	return Number{p, math.FMA(a, b, -p)}
}

// ordered is Sum for |a| >= |b|.
func ordered(a, b float64) Number {
	s := a + b
	return Number{s, b - (s - a)}
}

// Add returns x + y.
func (x Number) Add(y Number) Number {
	s, t := Sum(x.Hi, y.Hi), Sum(x.Lo, y.Lo)
	s = ordered(s.Hi, s.Lo+t.Hi)
	return ordered(s.Hi, s.Lo+t.Lo)
}

// Plus returns x + y.
func (x Number) Plus(y float64) Number {
	s := Sum(x.Hi, y)
	return ordered(s.Hi, s.Lo+x.Lo)
}

// Neg returns -x.
func (x Number) Neg() Number { return Number{-x.Hi, -x.Lo} }

// Sub returns x - y.
func (x Number) Sub(y Number) Number { return x.Add(y.Neg()) }

// Mul returns x y.
func (x Number) Mul(y Number) Number {
	p := Product(x.Hi, y.Hi)
	return ordered(p.Hi, p.Lo+(x.Hi*y.Lo+x.Lo*y.Hi))
}

// Times returns x y.
func (x Number) Times(y float64) Number {
	p := Product(x.Hi, y)
	return ordered(p.Hi, p.Lo+x.Lo*y)
}

// Div returns x / y.
func (x Number) Div(y Number) Number {
	q := x.Hi / y.Hi
	return ordered(q, x.Sub(y.Times(q)).Hi/y.Hi)
}

// Sqrt returns the root of a positive x.
func (x Number) Sqrt() Number {
	r := math.Sqrt(x.Hi)
	return ordered(r, x.Sub(Product(r, r)).Hi/(2*r))
}
