package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// isa is an instruction set, with the loops that its kernels share.
type isa struct {
	machine
	name  string
	lanes int
	// A full tile of a product takes three quarters of the vector registers.
	tileRows, tileVectors int
}

func (s isa) bytes() int { return 8 * s.lanes }

// stride loads a count of entries as a count of bytes.
func (s isa) stride(name string) reg.Register {
	r := s.integer(name)
	s.toBytes(r)
	return r
}

func entry(p, i reg.Register) Mem { return Mem{Base: p, Index: i, Scale: 8} }

var labels int

func newLabel() LabelRef {
	labels++
	return LabelRef(fmt.Sprint("l", labels))
}

// while repeats body for as long as n >= least.
func (s isa) while(n reg.Register, least int, body func()) {
	top, end := newLabel(), newLabel()
	s.jumpIfBelow(n, least, end)
	s.place(top)
	body()
	s.jumpUnlessBelow(n, least, top)
	s.place(end)
}

// when runs body once if n >= least.
func (s isa) when(n reg.Register, least int, body func()) {
	end := newLabel()
	s.jumpIfBelow(n, least, end)
	body()
	s.place(end)
}

// unlessZero runs body if a float64 parameter is neither 0 nor -0.
func (s isa) unlessZero(name string, body func()) {
	end := newLabel()
	s.jumpIfZero(name, end)
	body()
	s.place(end)
}

// rowsOf addresses up to eight rows that lie step bytes apart.
type rowsOf struct {
	unit        integerUnit
	heads       []reg.Register // rows 0 and 4
	step, step3 reg.Register
}

func (s isa) newRows(first, step reg.Register, count int) rowsOf {
	r := rowsOf{unit: s, heads: []reg.Register{s.clone(first)}, step: step}
	if count > 3 {
		r.step3 = GP64()
		s.locate(Mem{Base: step, Index: step, Scale: 2}, r.step3)
	}
	if count > 4 {
		r.heads = append(r.heads, GP64())
		s.locate(Mem{Base: first, Index: step, Scale: 4}, r.heads[1])
	}
	return r
}

func (r rowsOf) at(i int) Mem {
	head := r.heads[i/4]
	return []Mem{
		{Base: head},
		{Base: head, Index: r.step, Scale: 1},
		{Base: head, Index: r.step, Scale: 2},
		{Base: head, Index: r.step3, Scale: 1},
	}[i%4]
}

func (r rowsOf) advance(by Op) {
	for _, head := range r.heads {
		r.unit.advance(by, head)
	}
}

// span is a run of whole vectors, or one masked vector, that starts at an index.
type span struct {
	isa
	index   reg.Register
	vectors int
	masked  bool
}

func (p span) at(slice reg.Register, u int) Mem  { return entry(slice, p.index).Offset(u * p.bytes()) }
func (p span) read(slice reg.Register, u, i int) { p.load(p.at(slice, u), i, p.masked) }
func (p span) write(i int, slice reg.Register, u int) {
	p.store(i, p.at(slice, u), p.masked)
}

// spans covers n entries with runs of each given number of vectors in turn,
// and then a masked one. It uses n up.
func (s isa) spans(n reg.Register, sizes []int, body func(span)) {
	index := s.counter()
	for _, vectors := range sizes {
		s.while(n, vectors*s.lanes, func() {
			body(span{s, index, vectors, false})
			s.advance(U32(vectors*s.lanes), index)
			s.reduce(U32(vectors*s.lanes), n)
		})
	}
	s.when(n, 1, func() {
		s.setMask(n)
		body(span{s, index, 1, true})
	})
}

// each calls body for every vector of n entries, unrolled; u numbers the copies.
func (s isa) each(n reg.Register, unroll int, body func(p span, u int)) {
	sizes := []int{1}
	if unroll > 1 {
		sizes = []int{unroll, 1}
	}
	s.spans(n, sizes, func(p span) {
		for u := range p.vectors {
			body(p, u)
		}
	})
}

// returnSum returns the sum of all lanes of the first count registers.
func (s isa) returnSum(count int) {
	for ; count > 1; count /= 2 {
		for i := range count / 2 {
			s.add(i, i, i+count/2)
		}
	}
	s.foldSum()
	s.returnLowest()
}
