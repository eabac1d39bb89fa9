package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// x86 is the machine of AVX2 and AVX-512. The mask of a partial vector lives in
// Y15 or in K1.
type x86 struct{ width reg.Spec }

var (
	avx2   = isa{x86{reg.S256}, "AVX2", 4, 4, 3}
	avx512 = isa{x86{reg.S512}, "AVX512", 8, 8, 3}

	masks Mem // four set lanes, then four clear ones
)

// writeAMD64 writes the files that avo's flags name.
func writeAMD64(kernels []kernel) {
	ConstraintExpr("!purego")
	declareMasks()
	for _, k := range kernels {
		for _, set := range []isa{avx2, avx512} {
			TEXT(k.portable()+set.name, NOSPLIT, "func"+k.signature)
			Pragma("noescape")
			k.emit(set)
			VZEROUPPER()
			RET()
		}
	}
	Generate()
}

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
func (s x86) v(i int) reg.Register              { return vector(i, s.width) }
func (s x86) wide() bool                        { return s.width == reg.S512 }

func address(name string) Mem { return must(Param(name).Resolve()).Addr }

func (x86) base(name string) reg.Register    { return Load(Param(name).Base(), GP64()) }
func (x86) length(name string) reg.Register  { return Load(Param(name).Len(), GP64()) }
func (x86) integer(name string) reg.Register { return Load(Param(name), GP64()) }

func (x86) clone(r reg.Register) reg.Register {
	c := GP64()
	MOVQ(r, c)
	return c
}

func (x86) counter() reg.Register {
	r := GP64()
	XORQ(r, r)
	return r
}

func (x86) advance(by Op, r reg.Register)   { ADDQ(by, r) }
func (x86) reduce(by Op, r reg.Register)    { SUBQ(by, r) }
func (x86) increment(r reg.Register)        { INCQ(r) }
func (x86) decrement(r reg.Register)        { DECQ(r) }
func (x86) scaleBy(factor, r reg.Register)  { IMULQ(factor, r) }
func (x86) toBytes(entries reg.Register)    { SHLQ(U8(3), entries) }
func (x86) locate(m Mem, r reg.Register)    { LEAQ(m, r) }
func (x86) loadWord(m Mem, r reg.Register)  { MOVQ(m, r) }
func (x86) loadInt32(m Mem, r reg.Register) { MOVLQSX(m, r) }
func (x86) place(l LabelRef)                { Label(string(l)) }
func (x86) jump(l LabelRef)                 { JMP(l) }

func (x86) jumpIfBelow(n reg.Register, least int, l LabelRef) {
	CMPQ(n, U32(least))
	JL(l)
}

func (x86) jumpUnlessBelow(n reg.Register, least int, l LabelRef) {
	CMPQ(n, U32(least))
	JGE(l)
}

func (x86) jumpIfZero(parameter string, l LabelRef) {
	bits := GP64()
	MOVQ(address(parameter), bits)
	ADDQ(bits, bits)
	JZ(l)
}

func (x86) countDown(n reg.Register, l LabelRef) {
	DECQ(n)
	JG(l)
}

func (x86) prefetchNear(m Mem)             { PREFETCHT0(m) }
func (x86) prefetchFar(m Mem)              { PREFETCHT1(m) }
func (s x86) splat(m Mem, i int)           { VBROADCASTSD(m, s.v(i)) }
func (s x86) copy(dst, a int)              { VMOVAPD(s.v(a), s.v(dst)) }
func (s x86) add(dst, a, b int)            { VADDPD(s.v(b), s.v(a), s.v(dst)) }
func (s x86) sub(dst, a, b int)            { VSUBPD(s.v(b), s.v(a), s.v(dst)) }
func (s x86) mul(dst, a, b int)            { VMULPD(s.v(b), s.v(a), s.v(dst)) }
func (s x86) div(dst, a, b int)            { VDIVPD(s.v(b), s.v(a), s.v(dst)) }
func (s x86) and(dst, a, b int)            { VANDPD(s.v(b), s.v(a), s.v(dst)) }
func (s x86) max(dst, a, b int)            { VMAXPD(s.v(b), s.v(a), s.v(dst)) }
func (s x86) min(dst, a, b int)            { VMINPD(s.v(b), s.v(a), s.v(dst)) }
func (s x86) mulAdd(dst, a, b int)         { VFMADD231PD(s.v(b), s.v(a), s.v(dst)) }
func (s x86) mulSub(dst, a, b int)         { VFNMADD231PD(s.v(b), s.v(a), s.v(dst)) }
func (s x86) mulAddFrom(dst, a int, b Mem) { VFMADD231PD(b, s.v(a), s.v(dst)) }
func (s x86) foldSum()                     { s.fold(VADDPD, 0, 1) }
func (s x86) foldProduct()                 { s.fold(VMULPD, 0, 1) }
func (s x86) broadcast(name string, i int) { VBROADCASTSD(address(name), s.v(i)) }

func (s x86) zero(first, count int) {
	for i := first; i < first+count; i++ {
		VXORPD(s.v(i), s.v(i), s.v(i))
	}
}

func (s x86) setMask(n reg.Register) {
	r := GP64()
	if s.wide() {
		MOVQ(I32(-1), r)
		BZHIQ(n, r, r)
		KMOVW(r.As32(), reg.K1)
		return
	}
	back := s.clone(n)
	NEGQ(back)
	LEAQ(masks, r)
	VMOVUPD(entry(r, back).Offset(32), reg.Y15)
}

func (s x86) load(m Mem, i int, masked bool) {
	switch {
	case !masked:
		VMOVUPD(m, s.v(i))
	case s.wide():
		VMOVUPD_Z(m, reg.K1, s.v(i))
	default:
		VMASKMOVPD(m, reg.Y15, s.v(i))
	}
}

func (s x86) store(i int, m Mem, masked bool) {
	switch {
	case !masked:
		VMOVUPD(s.v(i), m)
	case s.wide():
		VMOVUPD(s.v(i), reg.K1, m)
	default:
		VMASKMOVPD(s.v(i), reg.Y15, m)
	}
}

func (s x86) fill(i, other int, masked bool) {
	switch {
	case !masked:
	case s.wide():
		VBLENDMPD(s.v(i), s.v(other), reg.K1, s.v(i))
	default:
		VBLENDVPD(reg.Y15, s.v(i), s.v(other), s.v(i))
	}
}

func (s x86) constant(bits uint64, i int) {
	r := GP64()
	MOVQ(U64(bits), r)
	VMOVQ(r, xmm(i))
	VBROADCASTSD(xmm(i), s.v(i))
}

// fold combines the lanes of register i into its lowest one.
func (s x86) fold(op func(...Op), i, spare int) {
	s.halve(op, i, spare)
	VEXTRACTF128(U8(1), ymm(i), xmm(spare))
	op(xmm(spare), xmm(i), xmm(i))
	VUNPCKHPD(xmm(i), xmm(i), xmm(spare))
	op(xmm(spare), xmm(i), xmm(i))
}

// halve leaves four lanes in register i.
func (s x86) halve(op func(...Op), i, spare int) {
	if s.wide() {
		VEXTRACTF64X4(U8(1), s.v(i), ymm(spare))
		op(ymm(spare), ymm(i), ymm(i))
	}
}

func (x86) returnLowest() { VMOVSD(xmm(0), must(ReturnIndex(0).Resolve()).Addr) }

// sumFour leaves the sums of registers i to i+3 in the four lanes of Y(i).
func (s x86) sumFour(i, spare int) {
	for j := range 4 {
		s.halve(VADDPD, i+j, spare)
	}
	VHADDPD(ymm(i+1), ymm(i), ymm(i))
	VHADDPD(ymm(i+3), ymm(i+2), ymm(i+2))
	VPERM2F128(U8(0x21), ymm(i+2), ymm(i), ymm(i+1))
	VBLENDPD(U8(0b1100), ymm(i+2), ymm(i), ymm(i))
	VADDPD(ymm(i+1), ymm(i), ymm(i))
}

func (s x86) storeSums(m Mem, spare int) {
	s.sumFour(0, spare)
	VMOVUPD(ymm(0), m)
}

func (s x86) addSums(m Mem, spare int) {
	s.sumFour(0, spare)
	if s.wide() {
		s.sumFour(4, spare)
		VINSERTF64X4(U8(1), ymm(4), s.v(0), s.v(0))
	}
	VADDPD(m, s.v(0), s.v(0))
	s.store(0, m, false)
}

// transposePairs lets loads of half a vector do half of the shuffling.
func (x86) transposePairs(from, to rowsOf, height int) {
	for top := 0; top < height; top += 4 {
		for i := range 2 {
			VMOVUPD(from.at(top+i), xmm(i))
			VINSERTF128(U8(1), from.at(top+i+2), ymm(i), ymm(i))
		}
		VUNPCKLPD(ymm(1), ymm(0), ymm(2+top/4))
		VUNPCKHPD(ymm(1), ymm(0), ymm(4+top/4))
	}
	for i := range 2 {
		for quad := range height / 4 {
			VMOVUPD(ymm(2+2*i+quad), to.at(i).Offset(32*quad))
		}
	}
}
