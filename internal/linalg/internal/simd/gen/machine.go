package main

import (
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// machine emits the instructions of one processor. The kernels are written once,
// in its terms. Integer registers are avo's virtual ones, and vector registers
// are numbered by hand.
type machine interface {
	integerUnit
	vectorUnit
}

type integerUnit interface {
	// base, length and integer load a parameter, or part of a slice's header.
	base(name string) reg.Register
	length(name string) reg.Register
	integer(name string) reg.Register

	clone(r reg.Register) reg.Register
	counter() reg.Register // starts at 0
	advance(by Op, r reg.Register)
	reduce(by Op, r reg.Register)
	increment(r reg.Register)
	decrement(r reg.Register)
	scaleBy(factor, r reg.Register)
	toBytes(entries reg.Register)
	locate(m Mem, r reg.Register) // sets r to the address
	loadWord(m Mem, r reg.Register)
	loadInt32(m Mem, r reg.Register)

	place(l LabelRef)
	jump(l LabelRef)
	jumpIfBelow(n reg.Register, least int, l LabelRef)
	jumpUnlessBelow(n reg.Register, least int, l LabelRef)
	jumpIfZero(parameter string, l LabelRef) // a float64: 0 or -0
	countDown(n reg.Register, l LabelRef)    // jumps while n stays above 0
}

type vectorUnit interface {
	// setMask selects the first n lanes. With two lanes n must be 1.
	setMask(n reg.Register)
	// load makes the lanes outside the mask zero.
	load(m Mem, i int, masked bool)
	store(i int, m Mem, masked bool)
	// fill replaces the lanes of register i outside the mask by those of another.
	fill(i, other int, masked bool)
	// These four give every lane the same value.
	splat(m Mem, i int)
	broadcast(parameter string, i int)
	constant(bits uint64, i int)
	zero(first, count int)
	prefetchNear(m Mem)
	prefetchFar(m Mem)

	copy(dst, a int)
	add(dst, a, b int)
	sub(dst, a, b int)
	mul(dst, a, b int)
	div(dst, a, b int)
	and(dst, a, b int)
	// max and min keep a NaN in b.
	max(dst, a, b int)
	min(dst, a, b int)
	// These add a b to dst, or subtract it, with one rounding.
	mulAdd(dst, a, b int)
	mulSub(dst, a, b int)
	mulAddFrom(dst, a int, b Mem)

	// These combine the lanes of register 0 into its lowest, and may spoil register 1.
	foldSum()
	foldProduct()
	returnLowest()
	// storeSums writes the sums of the lanes of each of the first four registers.
	storeSums(m Mem, spare int)
	// addSums adds to memory those of the first tileRows.
	addSums(m Mem, spare int)
	// transposePairs turns two columns of 4 or 8 rows into two rows.
	transposePairs(from, to rowsOf, height int)
}
