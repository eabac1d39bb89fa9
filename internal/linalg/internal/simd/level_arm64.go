//go:build !purego

package simd

// Levels returns those that this processor runs. Go requires NEON of every arm64.
func Levels() []Level { return []Level{Portable, NEON} }
