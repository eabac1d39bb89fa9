//go:build !linux

package spill

import (
	"errors"
	"os"
)

const canMap = false

func reserve(*os.File, int64) error                 { return errors.ErrUnsupported }
func mapFile(*os.File, int64, bool) ([]byte, error) { return nil, errors.ErrUnsupported }
func populated(n int) []float64                     { return make([]float64, n) }
func evict([]byte)                                  {}
func discard([]byte)                                {}
func unmap([]byte)                                  {}
