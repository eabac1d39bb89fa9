package models

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The pieces that the models' Problems are made of.

// fit names the constraint that ties a model to its data.
const fit = "fit"

func block(name string, shape array.Shape, g *pb.Prox) *pb.Block {
	return &pb.Block{Name: name, Shape: []int64{int64(shape.Rows), int64(shape.Cols)}, Prox: g}
}

func nuclearNorm() *pb.Prox { return &pb.Prox{Kind: &pb.Prox_Nuclear{Nuclear: &pb.Nuclear{}}} }

func l1Norm(weight float64) *pb.Prox { return &pb.Prox{Kind: &pb.Prox_L1{L1: &pb.L1{Weight: &weight}}} }

// sumsTo is the constraint fit: first + second = rhs.
func sumsTo(first, second string, rhs linalg.Dense) []*pb.Constraint {
	return []*pb.Constraint{{Name: fit, Terms: []*pb.Term{{Block: first}, {Block: second}}, Rhs: array.FromMatrix(rhs)}}
}

// equal is the constraint original - slack = 0.
func equal(name, original, slack string) *pb.Constraint {
	return &pb.Constraint{Name: name, Terms: []*pb.Term{{Block: original}, {Block: slack, Scale: new(-1.0)}}}
}

func named(name string, m linalg.Dense) *pb.NamedArray {
	return &pb.NamedArray{Name: name, Array: array.FromMatrix(m)}
}

// shapes lists the arrays that a warm start may hold.
type shapes map[string]array.Shape

// given reads a user's warm start. Its arrays are the user's, and only to be read.
func given(blocks []*pb.NamedArray, blockShapes shapes, duals []*pb.NamedArray, dualShapes shapes) (formulation.Point, error) {
	x, err1 := blockShapes.read("block", blocks)
	y, err2 := dualShapes.read("dual", duals)
	return formulation.Point{Blocks: x, Duals: y}, cmp.Or(err1, err2)
}

func (s shapes) read(kind string, arrays []*pb.NamedArray) (values, error) {
	found := values{}
	for _, a := range arrays {
		shape, ok := s[a.GetName()]
		if !ok {
			return nil, fault.Inputf("the model has no %s %q; it has %s",
				kind, a.GetName(), strings.Join(slices.Sorted(maps.Keys(s)), ", "))
		}
		data, err := array.Entries(a.GetArray(), shape)
		if err != nil {
			return nil, fmt.Errorf("%s %s: %w", kind, a.GetName(), err)
		}
		found[a.GetName()] = shape.View(data)
	}
	return found, nil
}

// carry sets to[name] = convert(from[source]) if the warm start has that array.
func carry(to values, name string, from values, source string, convert func(linalg.Dense) linalg.Dense) {
	if m, ok := from[source]; ok {
		to[name] = convert(m)
	}
}

func emptyPoint() formulation.Point {
	return formulation.Point{Blocks: values{}, Duals: values{}}
}

// note adds a sentence to what the summary tells the user.
func note(result *pb.Result, sentence string) {
	if result.Summary.Message != "" {
		sentence = "; " + sentence
	}
	result.Summary.Message += sentence
}

func setFigure(result *pb.Result, name string, value float64) {
	if result.Summary.Figures == nil {
		result.Summary.Figures = map[string]float64{}
	}
	result.Summary.Figures[name] = value
}
