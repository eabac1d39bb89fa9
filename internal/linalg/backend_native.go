//go:build !openblas

package linalg

// The back end is these three names. The openblas build tag replaces them.

type eigenSolver = nativeEigen

func multiply(p product) { p.run() }

func multiplyGram(p product) { p.run() }
