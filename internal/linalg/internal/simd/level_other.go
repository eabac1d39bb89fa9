//go:build !(amd64 || arm64) || purego

package simd

// Levels returns those that this processor runs.
func Levels() []Level { return []Level{Portable} }
