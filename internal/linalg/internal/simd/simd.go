// Package simd holds the innermost loops of package linalg, in AVX-512, AVX2,
// NEON and plain Go. They run on one thread, and the assembly checks no bounds:
// the first slice sets the length, and the caller vouches for the others.
package simd

import "slices"

//go:generate go run -C gen . -out ../kernels_amd64.s -stubs ../kernels_amd64.go -pkg simd

// Level is an instruction set.
type Level int

// AVX2 and AVX512 are those of amd64, and NEON is that of arm64.
const (
	Portable Level = iota
	AVX2
	AVX512
	NEON
)

func (l Level) String() string { return [...]string{"portable", "AVX2", "AVX-512", "NEON"}[l] }

// Lanes is the number of points at which Secular evaluates, and the most in a vector.
const Lanes = 8

// Best returns the quickest level that this processor runs.
func Best() Level { return slices.Max(Levels()) }

// Active is the level in use: the processor's best, unless a test lowers it.
var Active = Best()

// TileRows returns the height of the tile that Strip keeps in registers.
func TileRows() int { return [...]int{4, 4, 8, 4}[Active] }

// TileCols returns its width, a multiple of the height.
func TileCols() int { return [...]int{4, 12, 24, 12}[Active] }
