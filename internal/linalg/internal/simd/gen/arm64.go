package main

import (
	"fmt"
	"math/bits"

	. "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/gotypes"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// arm is the machine of NEON, for one function. A vector has two lanes, so a
// partial one is a scalar.
type arm struct {
	listing
	signature *gotypes.Signature
	// sums holds base + index, which NEON cannot address with a displacement, until
	// an integer changes or a label lets control in from elsewhere.
	sums map[Mem]reg.Register
}

// scratch is a vector register that no kernel uses.
const scratch = 31

func writeARM64(kernels []kernel) {
	assembly, stubs := header("!purego")+"#include \"textflag.h\"\n", header("!purego")+"package simd\n"
	for _, k := range kernels {
		a := &arm{signature: must(gotypes.ParseSignature("func" + k.signature)), sums: map[Mem]reg.Register{}}
		set := isa{a, "NEON", 2, 4, 6}
		k.emit(set)
		a.emit("RET")
		name := k.portable() + set.name
		assembly += fmt.Sprintf("\n// func %s%s\nTEXT ·%[1]s(SB), NOSPLIT, $0-%[3]d\n%s", name, k.signature, a.signature.Bytes(), a.text())
		stubs += fmt.Sprintf("\n//go:noescape\nfunc %s%s\n", name, k.signature)
	}
	write("kernels_arm64.s", assembly)
	write("kernels_arm64.go", stubs)
}

func onStack(c gotypes.Component) string { return must(c.Resolve()).Addr.Asm() }

func (a *arm) parameter(name string) gotypes.Component { return a.signature.Params().Lookup(name) }

// fresh returns a new register with the value of an operand.
func (a *arm) fresh(source string) reg.Register {
	r := GP64()
	a.emit("MOVD %s, %s", source, a.name(r))
	return r
}

// change emits an instruction whose last operand, r, it overwrites.
func (a *arm) change(instruction string, r reg.Register) {
	a.emit("%s, %s", instruction, a.name(r))
	clear(a.sums)
}

func (a *arm) operand(op Op) string {
	if r, ok := op.(reg.Register); ok {
		return a.name(r)
	}
	return op.Asm()
}

func (a *arm) indexed(m Mem) string {
	return fmt.Sprintf("ADD %s<<%d, %s", a.name(m.Index), bits.TrailingZeros8(m.Scale), a.name(m.Base))
}

func (a *arm) memory(m Mem) string {
	base, key := m.Base, m.Offset(-m.Disp)
	if m.Index != nil {
		if a.sums[key] == nil {
			a.sums[key] = GP64()
			a.emit("%s, %s", a.indexed(m), a.name(a.sums[key]))
		}
		base = a.sums[key]
	}
	return fmt.Sprintf("%d(%s)", m.Disp, a.name(base))
}

func (a *arm) base(name string) reg.Register     { return a.fresh(onStack(a.parameter(name).Base())) }
func (a *arm) length(name string) reg.Register   { return a.fresh(onStack(a.parameter(name).Len())) }
func (a *arm) integer(name string) reg.Register  { return a.fresh(onStack(a.parameter(name))) }
func (a *arm) clone(r reg.Register) reg.Register { return a.fresh(a.name(r)) }
func (a *arm) counter() reg.Register             { return a.fresh("ZR") }
func (a *arm) advance(by Op, r reg.Register)     { a.change("ADD "+a.operand(by), r) }
func (a *arm) reduce(by Op, r reg.Register)      { a.change("SUB "+a.operand(by), r) }
func (a *arm) increment(r reg.Register)          { a.change("ADD $1", r) }
func (a *arm) decrement(r reg.Register)          { a.change("SUB $1", r) }
func (a *arm) scaleBy(factor, r reg.Register)    { a.change("MUL "+a.name(factor), r) }
func (a *arm) toBytes(entries reg.Register)      { a.change("LSL $3", entries) }
func (a *arm) loadWord(m Mem, r reg.Register)    { a.change("MOVD "+a.memory(m), r) }
func (a *arm) loadInt32(m Mem, r reg.Register)   { a.change("MOVW "+a.memory(m), r) }
func (a *arm) jump(l LabelRef)                   { a.branch("B", l) }

func (a *arm) locate(m Mem, r reg.Register) {
	a.change(a.indexed(m), r)
	if m.Disp != 0 {
		a.advance(U32(m.Disp), r)
	}
}

func (a *arm) place(l LabelRef) {
	a.label(l)
	clear(a.sums)
}

func (a *arm) jumpIfBelow(n reg.Register, least int, l LabelRef) {
	a.emit("CMP $%d, %s", least, a.name(n))
	a.branch("BLT", l)
}

func (a *arm) jumpUnlessBelow(n reg.Register, least int, l LabelRef) {
	a.emit("CMP $%d, %s", least, a.name(n))
	a.branch("BGE", l)
}

func (a *arm) jumpIfZero(parameter string, l LabelRef) {
	a.emit("FMOVD %s, F%d", onStack(a.parameter(parameter)), scratch)
	a.emit("FCMPD $(0.0), F%d", scratch)
	a.branch("BEQ", l)
}

func (a *arm) countDown(n reg.Register, l LabelRef) {
	a.change("SUBS $1", n)
	a.branch("BGT", l)
}

func (*arm) setMask(reg.Register) {}

func (a *arm) load(m Mem, i int, masked bool) {
	a.transfer(fmt.Sprintf("%s, F%d", a.memory(m), i), masked)
}

func (a *arm) store(i int, m Mem, masked bool) {
	a.transfer(fmt.Sprintf("F%d, %s", i, a.memory(m)), masked)
}

func (a *arm) transfer(operands string, masked bool) {
	if masked {
		a.emit("FMOVD %s", operands)
	} else {
		a.emit("FMOVQ %s", operands)
	}
}

func (a *arm) fill(i, other int, masked bool) {
	if masked {
		a.emit("VMOV V%d.D[1], V%d.D[1]", other, i)
	}
}

// splat takes one instruction where there is no displacement, as in a product's
// inner loop.
func (a *arm) splat(m Mem, i int) {
	if m.Disp == 0 {
		a.emit("VLD1R %s, [V%d.D2]", a.memory(m)[1:], i)
	} else {
		a.spread(a.memory(m), i)
	}
}

func (a *arm) spread(source string, i int) {
	a.emit("FMOVD %s, F%d", source, i)
	a.emit("VDUP V%d.D[0], V%[1]d.D2", i)
}

func (a *arm) broadcast(parameter string, i int) { a.spread(onStack(a.parameter(parameter)), i) }

func (a *arm) constant(bits uint64, i int) {
	a.emit("VDUP %s, V%d.D2", a.name(a.fresh(U64(bits).Asm())), i)
}

func (a *arm) zero(first, count int) {
	for i := first; i < first+count; i++ {
		a.emit("VMOVI $0, V%d.B16", i)
	}
}

// Prefetching is left to the processor: its worth can only be measured on a real one.
func (*arm) prefetchNear(Mem) {}
func (*arm) prefetchFar(Mem)  {}

// encode emits, for two float64 lanes, an instruction that Go's assembler lacks.
func (a *arm) encode(name string, opcode, dst, x, y int) {
	a.emit("WORD $%#08x // %s v%d.2d, v%d.2d, v%d.2d", opcode|y<<16|x<<5|dst, name, dst, x, y)
}

func (a *arm) add(dst, x, y int)      { a.encode("fadd", 0x4e60d400, dst, x, y) }
func (a *arm) sub(dst, x, y int)      { a.encode("fsub", 0x4ee0d400, dst, x, y) }
func (a *arm) mul(dst, x, y int)      { a.encode("fmul", 0x6e60dc00, dst, x, y) }
func (a *arm) div(dst, x, y int)      { a.encode("fdiv", 0x6e60fc00, dst, x, y) }
func (a *arm) max(dst, x, y int)      { a.encode("fmax", 0x4e60f400, dst, x, y) }
func (a *arm) min(dst, x, y int)      { a.encode("fmin", 0x4ee0f400, dst, x, y) }
func (a *arm) sumLanes(dst, x, y int) { a.encode("faddp", 0x6e60d400, dst, x, y) }
func (a *arm) and(dst, x, y int)      { a.emit("VAND V%d.B16, V%d.B16, V%d.B16", y, x, dst) }
func (a *arm) mulAdd(dst, x, y int)   { a.emit("VFMLA V%d.D2, V%d.D2, V%d.D2", y, x, dst) }
func (a *arm) mulSub(dst, x, y int)   { a.emit("VFMLS V%d.D2, V%d.D2, V%d.D2", y, x, dst) }
func (a *arm) copy(dst, x int)        { a.emit("VMOV V%d.B16, V%d.B16", x, dst) }
func (a *arm) foldSum()               { a.sumLanes(0, 0, 0) }
func (a *arm) returnLowest()          { a.emit("FMOVD F0, %s", onStack(a.signature.Results().At(0))) }

func (a *arm) mulAddFrom(dst, x int, y Mem) {
	a.load(y, scratch, false)
	a.mulAdd(dst, x, scratch)
}

func (a *arm) foldProduct() {
	a.emit("VDUP V0.D[1], V1.D2")
	a.mul(0, 0, 1)
}

func (a *arm) storeSums(m Mem, spare int) {
	for i := 0; i < 4; i += 2 {
		a.sumLanes(spare, i, i+1)
		a.store(spare, m.Offset(8*i), false)
	}
}

func (a *arm) addSums(m Mem, spare int) {
	for i := 0; i < 4; i += 2 {
		a.sumLanes(i, i, i+1)
		a.load(m.Offset(8*i), spare, false)
		a.add(i, i, spare)
		a.store(i, m.Offset(8*i), false)
	}
}

func (a *arm) transposePairs(from, to rowsOf, height int) {
	for top := 0; top < height; top += 2 {
		a.load(from.at(top), 0, false)
		a.load(from.at(top+1), 1, false)
		for i := range 2 {
			a.emit("VZIP%d V1.D2, V0.D2, V2.D2", i+1)
			a.store(2, to.at(i).Offset(8*top), false)
		}
	}
}
