package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// isa hides what differs between the instruction sets. Vector registers are
// numbered by hand. The mask of a partial vector lives in K1 or in Y15.
type isa struct {
	name  string
	lanes int
	width reg.Spec
}

var (
	avx2   = isa{"AVX2", 4, reg.S256}
	avx512 = isa{"AVX512", 8, reg.S512}

	masks  Mem // four set lanes, then four clear ones
	labels int
)

func declareMasks() {
	masks = GLOBL("masks", RODATA|NOPTR)
	for i := range 4 {
		DATA(8*i, I64(-1))
	}
	for i := range 4 {
		DATA(32+8*i, I64(0))
	}
}

func vector(i int, width reg.Spec) reg.Register { return reg.Vector.Lookup(reg.Index(i), width) }
func xmm(i int) reg.Register                    { return vector(i, reg.S128) }
func ymm(i int) reg.Register                    { return vector(i, reg.S256) }
func (s isa) v(i int) reg.Register              { return vector(i, s.width) }
func (s isa) bytes() int                        { return 8 * s.lanes }

func base(name string) reg.Register    { return Load(Param(name).Base(), GP64()) }
func length(name string) reg.Register  { return Load(Param(name).Len(), GP64()) }
func integer(name string) reg.Register { return Load(Param(name), GP64()) }

// stride loads a count of entries as a count of bytes.
func stride(name string) reg.Register {
	r := integer(name)
	SHLQ(U8(3), r)
	return r
}

func address(name string) Mem {
	field, err := Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return field.Addr
}

func clone(r reg.Register) reg.Register {
	c := GP64()
	MOVQ(r, c)
	return c
}

func counter() reg.Register {
	r := GP64()
	XORQ(r, r)
	return r
}

func entry(p, i reg.Register) Mem { return Mem{Base: p, Index: i, Scale: 8} }

func newLabel() LabelRef {
	labels++
	return LabelRef(fmt.Sprint("l", labels))
}

// while repeats body for as long as n >= least.
func while(n reg.Register, least int, body func()) {
	top, end := newLabel(), newLabel()
	CMPQ(n, U32(least))
	JL(end)
	Label(string(top))
	body()
	CMPQ(n, U32(least))
	JGE(top)
	Label(string(end))
}

// when runs body once if n >= least.
func when(n reg.Register, least int, body func()) {
	end := newLabel()
	CMPQ(n, U32(least))
	JL(end)
	body()
	Label(string(end))
}

// unlessZero runs body if a float64 parameter is neither 0 nor -0.
func unlessZero(name string, body func()) {
	end, bits := newLabel(), GP64()
	MOVQ(address(name), bits)
	ADDQ(bits, bits)
	JZ(end)
	body()
	Label(string(end))
}

// rowsOf addresses up to eight rows that lie step bytes apart.
type rowsOf struct {
	heads       []reg.Register // rows 0 and 4
	step, step3 reg.Register
}

func newRows(first, step reg.Register, count int) rowsOf {
	r := rowsOf{heads: []reg.Register{clone(first)}, step: step}
	if count > 3 {
		r.step3 = GP64()
		LEAQ(Mem{Base: step, Index: step, Scale: 2}, r.step3)
	}
	if count > 4 {
		r.heads = append(r.heads, GP64())
		LEAQ(Mem{Base: first, Index: step, Scale: 4}, r.heads[1])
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
		ADDQ(by, head)
	}
}

func (s isa) broadcast(name string, i int) { VBROADCASTSD(address(name), s.v(i)) }

func (s isa) zero(first, count int) {
	for i := first; i < first+count; i++ {
		VXORPD(s.v(i), s.v(i), s.v(i))
	}
}

// setMask selects the first n lanes, 0 <= n <= lanes.
func (s isa) setMask(n reg.Register) {
	r := GP64()
	if s == avx512 {
		MOVQ(I32(-1), r)
		BZHIQ(n, r, r)
		KMOVW(r.As32(), reg.K1)
		return
	}
	back := clone(n)
	NEGQ(back)
	LEAQ(masks, r)
	VMOVUPD(entry(r, back).Offset(32), reg.Y15)
}

// load reads a vector. Lanes outside the mask become zero.
func (s isa) load(m Mem, i int, masked bool) {
	switch {
	case !masked:
		VMOVUPD(m, s.v(i))
	case s == avx512:
		VMOVUPD_Z(m, reg.K1, s.v(i))
	default:
		VMASKMOVPD(m, reg.Y15, s.v(i))
	}
}

func (s isa) store(i int, m Mem, masked bool) {
	switch {
	case !masked:
		VMOVUPD(s.v(i), m)
	case s == avx512:
		VMOVUPD(s.v(i), reg.K1, m)
	default:
		VMASKMOVPD(s.v(i), reg.Y15, m)
	}
}

// fill replaces the lanes of register i outside the mask by those of another.
func (s isa) fill(i, other int, masked bool) {
	switch {
	case !masked:
	case s == avx512:
		VBLENDMPD(s.v(i), s.v(other), reg.K1, s.v(i))
	default:
		VBLENDVPD(reg.Y15, s.v(i), s.v(other), s.v(i))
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
	index := counter()
	for _, vectors := range sizes {
		while(n, vectors*s.lanes, func() {
			body(span{s, index, vectors, false})
			ADDQ(U32(vectors*s.lanes), index)
			SUBQ(U32(vectors*s.lanes), n)
		})
	}
	when(n, 1, func() {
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

// fold combines the lanes of register i into its lowest one.
func (s isa) fold(op func(...Op), i, spare int) {
	s.halve(op, i, spare)
	VEXTRACTF128(U8(1), ymm(i), xmm(spare))
	op(xmm(spare), xmm(i), xmm(i))
	VUNPCKHPD(xmm(i), xmm(i), xmm(spare))
	op(xmm(spare), xmm(i), xmm(i))
}

// halve leaves four lanes in register i.
func (s isa) halve(op func(...Op), i, spare int) {
	if s == avx512 {
		VEXTRACTF64X4(U8(1), s.v(i), ymm(spare))
		op(ymm(spare), ymm(i), ymm(i))
	}
}

// returnSum returns the sum of all lanes of the first count registers.
func (s isa) returnSum(count int) {
	for ; count > 1; count /= 2 {
		for i := range count / 2 {
			VADDPD(s.v(i+count/2), s.v(i), s.v(i))
		}
	}
	s.fold(VADDPD, 0, 1)
	returnLowest()
}

// returnLowest returns the lowest lane of register 0.
func returnLowest() {
	field, err := ReturnIndex(0).Resolve()
	if err != nil {
		panic(err)
	}
	VMOVSD(xmm(0), field.Addr)
}

// sumFour leaves the sums of registers i to i+3 in the four lanes of Y(i).
func (s isa) sumFour(i, spare int) {
	for j := range 4 {
		s.halve(VADDPD, i+j, spare)
	}
	VHADDPD(ymm(i+1), ymm(i), ymm(i))
	VHADDPD(ymm(i+3), ymm(i+2), ymm(i+2))
	VPERM2F128(U8(0x21), ymm(i+2), ymm(i), ymm(i+1))
	VBLENDPD(U8(0b1100), ymm(i+2), ymm(i), ymm(i))
	VADDPD(ymm(i+1), ymm(i), ymm(i))
}
