// Package problem turns a Problem message into a checked plan: its rounds, and
// what each block needs to know.
package problem

import (
	"fmt"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// outline is the names and shapes of a problem, checked without reading its data.
type outline struct {
	problem     *pb.Problem
	index       map[string]int
	shapes      []array.Shape
	constraints []extent
}

// extent is the shape of a sum of terms.
type extent struct {
	array.Shape
	dims []int64
}

func newOutline(p *pb.Problem) (*outline, error) {
	if len(p.GetBlocks()) == 0 {
		return nil, fault.Inputf("blocks: the problem has none")
	}
	o := &outline{problem: p, index: make(map[string]int)}
	for i, b := range p.GetBlocks() {
		if _, taken := o.index[b.GetName()]; taken {
			return nil, fault.Inputf("blocks[%d].name: %q is already the name of a block", i, b.GetName())
		}
		shape, err := array.ParseShape(b.GetShape())
		switch {
		case len(b.GetShape()) == 0:
			err = fault.Inputf("shape is missing; use [n] or [rows, cols]")
		case err == nil:
			err = checkSize(shape)
		}
		if err != nil {
			return nil, fmt.Errorf("blocks[%d] (%q): %w", i, b.GetName(), err)
		}
		o.index[b.GetName()], o.shapes = i, append(o.shapes, shape)
	}
	names := make(map[string]bool)
	for c, constraint := range p.GetConstraints() {
		if names[constraint.GetName()] {
			return nil, fault.Inputf("constraints[%d].name: %q is already the name of a constraint", c, constraint.GetName())
		}
		names[constraint.GetName()] = true
		sum, err := o.extentOf(constraint.GetTerms())
		if err == nil {
			err = checkFits("rhs", constraint.GetRhs(), sum.Shape)
		}
		if err != nil {
			return nil, fmt.Errorf("constraints[%d] (%q): %w", c, constraint.GetName(), err)
		}
		o.constraints = append(o.constraints, sum)
	}
	return o, nil
}

func checkSize(shape array.Shape) error {
	if shape.Len() > array.MaxEntries {
		return fault.Inputf("shape %v has more than %d entries", shape, array.MaxEntries)
	}
	return nil
}

// checkFits checks an array, if there is one, against the shape of some terms.
func checkFits(field string, a *pb.Array, want array.Shape) error {
	if a == nil {
		return nil
	}
	shape, err := array.ShapeOf(a)
	if err != nil {
		return fmt.Errorf("%s: %w", field, err)
	}
	if !shape.Fits(want) {
		return fault.Inputf("%s is %v, but the terms are %v", field, shape, want)
	}
	return nil
}

// extentOf checks that the terms name blocks and agree in shape. Their sum is a
// vector if every block is one.
func (o *outline) extentOf(terms []*pb.Term) (extent, error) {
	if len(terms) == 0 {
		return extent{}, fault.Inputf("terms: there are none")
	}
	var sum extent
	vector := true
	for k, term := range terms {
		i, ok := o.index[term.GetBlock()]
		if !ok {
			return extent{}, fault.Inputf("terms[%d].block: there is no block %q; %s", k, term.GetBlock(), o.someNames())
		}
		shape, err := operator.OutShape(term, o.shapes[i])
		if err != nil {
			return extent{}, fmt.Errorf("terms[%d]: %w", k, err)
		}
		if k > 0 && shape != sum.Shape {
			return extent{}, fault.Inputf("terms[%d] (block %q) is %v, but terms[0] is %v", k, term.GetBlock(), shape, sum.Shape)
		}
		sum.Shape, vector = shape, vector && len(o.problem.GetBlocks()[i].GetShape()) == 1
	}
	if sum.dims = []int64{int64(sum.Rows), int64(sum.Cols)}; vector && sum.Cols == 1 {
		sum.dims = sum.dims[:1]
	}
	return sum, checkSize(sum.Shape)
}

func (o *outline) someNames() string {
	const most = 8
	var names []string
	for _, b := range o.problem.GetBlocks()[:min(most, len(o.shapes))] {
		names = append(names, b.GetName())
	}
	if len(o.shapes) > most {
		return fmt.Sprintf("the first are %q", names)
	}
	return fmt.Sprintf("the blocks are %q", names)
}

// entries returns how many numbers the blocks and constraints hold.
func (o *outline) entries() int64 {
	var sum int64
	for _, shape := range o.shapes {
		sum += int64(shape.Len())
	}
	for _, c := range o.constraints {
		sum += int64(c.Len())
	}
	return sum
}
