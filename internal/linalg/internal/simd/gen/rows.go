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
	weights, left, j := base("weights"), length("weights"), counter()
	while(left, 1, func() {
		VBROADCASTSD(entry(weights, j), s.v(rowWeight))
		body(locate(j))
		INCQ(j)
		DECQ(left)
	})
}

func (p span) accumulate(locate locator) {
	p.zero(0, p.vectors)
	p.eachRow(locate, func(row reg.Register) {
		for u := range p.vectors {
			p.read(row, u, rowValue)
			VFMADD231PD(p.v(rowValue), p.v(rowWeight), p.v(u))
		}
	})
}

func combine(s isa) {
	dst, xs, offset := base("dst"), base("xs"), stride("offset")
	s.zero(rowNorm, 2)
	s.spans(length("dst"), rowSpans, func(p span) {
		p.accumulate(func(j reg.Register) reg.Register {
			row := GP64()
			LEAQ(Mem{Base: j, Index: j, Scale: 2}, row) // a slice header is three words
			MOVQ(entry(xs, row), row)
			ADDQ(offset, row)
			return row
		})
		for u := range p.vectors {
			p.write(u, dst, u)
			VFMADD231PD(s.v(u), s.v(u), s.v(rowNorm+u%2))
		}
	})
	VADDPD(s.v(rowNorm), s.v(rowNorm+1), s.v(0))
	s.returnSum(1)
}

func stridedRows() locator {
	a, step := base("a"), stride("stride")
	return func(j reg.Register) reg.Register {
		row := clone(j)
		IMULQ(step, row)
		ADDQ(a, row)
		return row
	}
}

func listedRows() locator {
	rows, strided := base("rows"), stridedRows()
	return func(j reg.Register) reg.Register {
		row := GP64()
		MOVLQSX(Mem{Base: rows, Index: j, Scale: 4}, row)
		return strided(row)
	}
}

func sumRows(s isa)    { s.updateFromRows(stridedRows()) }
func gatherRows(s isa) { s.updateFromRows(listedRows()) }

func (s isa) updateFromRows(locate locator) {
	dst := base("dst")
	s.broadcast("alpha", rowAlpha)
	s.broadcast("beta", rowBeta)
	s.spans(length("dst"), rowSpans, func(p span) {
		p.accumulate(locate)
		for u := range p.vectors {
			VMULPD(s.v(rowAlpha), s.v(u), s.v(u))
		}
		unlessZero("beta", func() {
			for u := range p.vectors {
				p.read(dst, u, rowValue)
				VFMADD231PD(s.v(rowValue), s.v(rowBeta), s.v(u))
			}
		})
		for u := range p.vectors {
			p.write(u, dst, u)
		}
	})
}

func scatterRows(s isa) {
	x, locate := base("x"), listedRows()
	s.broadcast("alpha", rowAlpha)
	s.spans(length("x"), rowSpans, func(p span) {
		for u := range p.vectors {
			p.read(x, u, u)
			VMULPD(s.v(rowAlpha), s.v(u), s.v(u))
		}
		s.eachRow(locate, func(row reg.Register) {
			for u := range p.vectors {
				p.read(row, u, rowValue)
				VFMADD231PD(s.v(u), s.v(rowWeight), s.v(rowValue))
				p.write(rowValue, row, u)
			}
		})
	})
}
