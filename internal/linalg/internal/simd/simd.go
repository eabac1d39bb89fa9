// Package simd holds the innermost loops of package linalg, in AVX-512, in AVX2
// and in plain Go. They run on one thread, and the assembly checks no bounds:
// the first slice sets the length, and the caller vouches for the others.
package simd

//go:generate go run -C gen . -out ../kernels_amd64.s -stubs ../kernels_amd64.go -pkg simd

// Level is an instruction set.
type Level int

// A processor with one level has all those before it.
const (
	Portable Level = iota
	AVX2
	AVX512
)

func (l Level) String() string { return [...]string{"portable", "AVX2", "AVX-512"}[l] }

// Lanes is the number of points at which Secular evaluates.
const Lanes = 8

// Active is the level in use: the processor's best, unless a test lowers it.
var Active = Best()

// TileRows returns the height of the tile that Strip keeps in registers.
func TileRows() int { return [...]int{4, 4, 8}[Active] }

// TileCols returns its width, a multiple of the height.
func TileCols() int { return [...]int{4, 12, 24}[Active] }
