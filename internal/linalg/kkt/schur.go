package kkt

import (
	"github.com/padmm/padmm/internal/linalg/ldl"
)

// Peers are all the shards of a system. Each makes the same calls.
type Peers interface {
	// Sum adds the terms over the shards, which may spoil them, and returns what a
	// Driver makes of the sums. That lasts until the next call.
	Sum(op int, terms ...[]float64) [][]float64
}

// What a Driver is asked.
const (
	OpFactor = iota
	OpSolve
	// Ops is the number of operations that a Driver takes up.
	Ops
)

// Driver solves the border's dense system, the sum of the shards' Schur complements.
type Driver struct {
	factors *ldl.Factor
}

// Answer returns what every shard gets from Peers.Sum. A right-hand side may follow the
// terms of a factorisation.
func (d *Driver) Answer(op int, sums [][]float64) [][]float64 {
	if op == OpSolve {
		d.factors.Solve(sums[0])
		return sums
	}
	schur, floors, trouble := sums[0], sums[1], sums[2]
	if d.factors == nil {
		d.factors = ldl.Dense(len(floors)).NewFactor()
	}
	if d.factors.Floors = floors; d.factors.Refactor(schur) != nil {
		trouble[0]++
	}
	trouble[1] += float64(d.factors.Replaced)
	if len(sums) > 3 && len(sums[3]) > 0 {
		d.factors.Solve(sums[3])
	}
	return sums[2:]
}
