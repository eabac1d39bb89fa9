//go:build !purego

package simd

import "golang.org/x/sys/cpu"

// Levels returns those that this processor runs.
func Levels() []Level {
	switch x := &cpu.X86; {
	case !x.HasAVX2 || !x.HasFMA:
		return []Level{Portable}
	case x.HasAVX512F && x.HasAVX512DQ && x.HasAVX512VL && x.HasBMI2:
		return []Level{Portable, AVX2, AVX512}
	}
	return []Level{Portable, AVX2}
}
