package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

var rowKernels = []kernel{
	{"Combine", "(dst, weights []float64, xs [][]float64, offset int) float64",
		"sets dst = sum_j weights[j] xs[j][offset:] and returns |dst|^2.\ndst may be the same part of any of the xs.", combine},
	{"SumRows", "(dst []float64, alpha float64, weights, a []float64, stride int, beta float64)",
		"sets dst = alpha sum_j weights[j] a[j stride:] + beta dst.\nWith beta = 0, dst is not read.", sumRows},
	{"GatherRows", "(dst []float64, alpha float64, weights []float64, rows []int32, a []float64, stride int, beta float64)",
		"is SumRows over the listed rows of a.", gatherRows},
	{"ScatterRows", "(x []float64, alpha float64, weights []float64, rows []int32, a []float64, stride int)",
		"adds alpha weights[j] x to a[rows[j] stride:] for every j.", scatterRows},
}

// Registers 0 to 7 hold a span of the sum, or of the vector being scattered.
const (
	rowWeight = 8 + iota
	rowValue
	rowAlpha
	rowBeta
	rowNorm
)

var rowSpans = []int{8, 4, 2, 1}

// locator returns the start of row j.
type locator func(j reg.Register) reg.Register

// eachRow calls body with the weight of every row in register rowWeight.
func (s isa) eachRow(locate locator, body func(row reg.Register)) {
	weights, left, j := s.base("weights"), s.length("weights"), s.counter()
	s.while(left, 1, func() {
		s.splat(entry(weights, j), rowWeight)
		body(locate(j))
		s.increment(j)
		s.decrement(left)
	})
}

func (p span) accumulate(locate locator) {
	p.zero(0, p.vectors)
	p.eachRow(locate, func(row reg.Register) {
		for u := range p.vectors {
			p.read(row, u, rowValue)
			p.mulAdd(u, rowWeight, rowValue)
		}
	})
}

func combine(s isa) {
	dst, xs, offset := s.base("dst"), s.base("xs"), s.stride("offset")
	s.zero(rowNorm, 2)
	s.spans(s.length("dst"), rowSpans, func(p span) {
		p.accumulate(func(j reg.Register) reg.Register {
			row := GP64()
			s.locate(Mem{Base: j, Index: j, Scale: 2}, row) // a slice header is three words
			s.loadWord(entry(xs, row), row)
			s.advance(offset, row)
			return row
		})
		for u := range p.vectors {
			p.write(u, dst, u)
			s.mulAdd(rowNorm+u%2, u, u)
		}
	})
	s.add(0, rowNorm+1, rowNorm)
	s.returnSum(1)
}

func (s isa) stridedRows() locator {
	a, step := s.base("a"), s.stride("stride")
	return func(j reg.Register) reg.Register {
		row := s.clone(j)
		s.scaleBy(step, row)
		s.advance(a, row)
		return row
	}
}

func (s isa) listedRows() locator {
	rows, strided := s.base("rows"), s.stridedRows()
	return func(j reg.Register) reg.Register {
		row := GP64()
		s.loadInt32(Mem{Base: rows, Index: j, Scale: 4}, row)
		return strided(row)
	}
}

func sumRows(s isa)    { s.updateFromRows(s.stridedRows()) }
func gatherRows(s isa) { s.updateFromRows(s.listedRows()) }

func (s isa) updateFromRows(locate locator) {
	dst := s.base("dst")
	s.broadcast("alpha", rowAlpha)
	s.broadcast("beta", rowBeta)
	s.spans(s.length("dst"), rowSpans, func(p span) {
		p.accumulate(locate)
		for u := range p.vectors {
			s.mul(u, u, rowAlpha)
		}
		s.unlessZero("beta", func() {
			for u := range p.vectors {
				p.read(dst, u, rowValue)
				s.mulAdd(u, rowBeta, rowValue)
			}
		})
		for u := range p.vectors {
			p.write(u, dst, u)
		}
	})
}

func scatterRows(s isa) {
	x, locate := s.base("x"), s.listedRows()
	s.broadcast("alpha", rowAlpha)
	s.spans(s.length("x"), rowSpans, func(p span) {
		for u := range p.vectors {
			p.read(x, u, u)
			s.mul(u, u, rowAlpha)
		}
		s.eachRow(locate, func(row reg.Register) {
			for u := range p.vectors {
				p.read(row, u, rowValue)
				s.mulAdd(rowValue, rowWeight, u)
				p.write(rowValue, row, u)
			}
		})
	})
}
