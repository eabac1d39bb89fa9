// Package prox offers padmm's catalogue of functions and sets, which
// docs/functions.md lists, as resolvents for package hpe.
//
// A shape is n for a vector, or rows and cols for a matrix that is stored row by
// row. A resolvent keeps a workspace, so it serves one solve at a time.
package prox

import (
	"fmt"

	"google.golang.org/protobuf/encoding/protojson"
	"sigs.k8s.io/yaml"

	"github.com/padmm/padmm/hpe"
	"github.com/padmm/padmm/internal/array"
	catalogue "github.com/padmm/padmm/internal/catalog/prox"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Parse returns the prox of a function that is written as in a problem file, such
// as "l1: {weight: 0.1}" or "simplex: {}". It reads no files.
func Parse(text string, shape ...int) (hpe.Resolvent, error) {
	var spec pb.Prox
	asJSON, err := yaml.YAMLToJSONStrict([]byte(text))
	if err == nil {
		err = protojson.Unmarshal(asJSON, &spec)
	}
	if err != nil {
		return nil, fmt.Errorf("prox: %q is not a function such as \"l1: {weight: 0.1}\": %w", text, err)
	}
	return New(&spec, shape...)
}

// New returns the prox of the function that spec describes.
func New(spec *pb.Prox, shape ...int) (hpe.Resolvent, error) {
	if spec.GetKind() == nil || len(shape) == 0 {
		return nil, fmt.Errorf("prox: name a function, such as \"nonnegative: {}\", and give its shape; found {%v} and %v", spec, shape)
	}
	dims := make([]int64, len(shape))
	for i, side := range shape {
		dims[i] = int64(side)
	}
	block, err := array.ParseShape(dims)
	if err != nil {
		return nil, fmt.Errorf("prox: %w", err)
	}
	function, err := catalogue.New(spec, block, 0)
	if err != nil {
		return nil, fmt.Errorf("prox: %w", err)
	}
	return func(dst, x []float64, t float64) error {
		if len(x) != block.Len() || len(dst) != len(x) {
			return fmt.Errorf("prox: a function of shape %v was asked to map %d entries to %d", block, len(x), len(dst))
		}
		function.Prox(dst, x, t)
		return nil
	}, nil
}
