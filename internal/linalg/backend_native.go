//go:build !openblas

package linalg

var backend native
