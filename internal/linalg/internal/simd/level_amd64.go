//go:build !purego

package simd

import "golang.org/x/sys/cpu"

// Best returns the highest level that this processor runs.
func Best() Level {
	switch x := &cpu.X86; {
	case !x.HasAVX2 || !x.HasFMA:
		return Portable
	case x.HasAVX512F && x.HasAVX512DQ && x.HasAVX512VL && x.HasBMI2:
		return AVX512
	}
	return AVX2
}
