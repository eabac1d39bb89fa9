// Package program states a linear or convex quadratic program as blocks for the
// engine, and measures the iterates on the program as the user gave it.
package program

import (
	"fmt"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/stopping"
	"github.com/padmm/padmm/internal/task/formulation"
	"github.com/padmm/padmm/internal/task/program/shard"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The names in a Result and a WarmStart.
const (
	nameX      = "x"
	nameRows   = "rows"
	nameBounds = "bounds"
)

// Check returns about how many numbers a program and its point hold, reading
// only the sizes of its arrays. New checks the rest.
func Check(spec *pb.Program) (entries int64, err error) {
	m, n, err := dimensions(spec)
	return int64(matrix.StoredIn(spec.GetA())) + int64(matrix.StoredIn(spec.GetP())) + 8*int64(m+n), err
}

// New checks a program. The options must have their defaults filled in.
func New(spec *pb.Program, options *pb.Options) (stopping.Examiner, error) {
	user, err := load(spec)
	if err != nil {
		return nil, err
	}
	return &examiner{spec: spec, evidence: newEvidence(&gauge{qp: user, constant: sense(spec) * spec.GetConstant()}, scales{}, options.GetTol())}, nil
}

// Problem implements formulation.Formulation.
func (e *examiner) Problem() *pb.Problem { return e.split.Problem() }

// Start implements formulation.Formulation.
func (e *examiner) Start(blocks, duals []*pb.NamedArray) (formulation.Point, error) {
	w, err := e.pointOf(blocks, duals)
	if err != nil {
		return formulation.Point{}, err
	}
	point := e.toEngine(w)
	e.warm = len(blocks) > 0 && e.record(w).error() <= e.tol
	return point, nil
}

// toEngine takes a point in the user's units.
func (e *examiner) toEngine(w shard.Point) formulation.Point {
	return e.split.ToEngine(e.scales.fromUser(w), times(1, e.values(w.X), e.scales.row))
}

// pointOf copies a warm start.
func (d *qp) pointOf(blocks, duals []*pb.NamedArray) (shard.Point, error) {
	w := d.newPoint()
	if err := fill(blocks, map[string][]float64{nameX: w.X}); err != nil {
		return w, err
	}
	return w, fill(duals, map[string][]float64{nameRows: w.Y[:d.m], nameBounds: w.Y[d.m:]})
}

func fill(given []*pb.NamedArray, targets map[string][]float64) error {
	for _, a := range given {
		target := targets[a.GetName()]
		if len(target) == 0 {
			return fault.Inputf("the warm start has %q, which this program lacks; a program has the block x and the duals rows and bounds", a.GetName())
		}
		values, err := array.Entries(a.GetArray(), array.Shape{Rows: len(target), Cols: 1})
		if err != nil {
			return fmt.Errorf("warm start %s: %w", a.GetName(), err)
		}
		copy(target, values)
	}
	return nil
}
