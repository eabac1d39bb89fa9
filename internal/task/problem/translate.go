package problem

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Finish implements formulation.Formulation. The objective is taken at the
// user's blocks, not at their twins.
func (l *Lifted) Finish(ctx context.Context, at formulation.Iterate, result *pb.Result) error {
	point, err := at.Point(ctx)
	if err != nil {
		return err
	}
	result.Blocks, result.Duals = l.userBlocks(point), l.userDuals(point)
	result.Summary.Objective, _, err = l.objectiveAt(ctx, at, point)
	l.restoreObjective(result)
	return err
}

// Certificate returns the user's part of a direction, scaled to unit length.
func (l *Lifted) Certificate(direction formulation.Point) []*pb.NamedArray {
	arrays := append(l.userBlocks(direction), l.userDuals(direction)...)
	var sq float64
	for _, a := range arrays {
		v := array.Floats(a.GetArray().GetData())
		sq += linalg.Dot(v, v)
	}
	for _, a := range arrays {
		v := array.Floats(a.GetArray().GetData())
		linalg.Scale(v, 1/math.Sqrt(sq), v)
	}
	return arrays
}

func (l *Lifted) userBlocks(at formulation.Point) (arrays []*pb.NamedArray) {
	for _, b := range l.user.problem.GetBlocks() {
		if x, ok := at.Blocks[b.GetName()]; ok {
			arrays = append(arrays, &pb.NamedArray{Name: b.GetName(), Array: array.FromData(b.GetShape(), x.Data)})
		}
	}
	return arrays
}

// multiplier is one that the user sees: of a constraint, or of a coupling with a prox.
type multiplier struct {
	name, lifted string
	extent
}

func (l *Lifted) multipliers() (all []multiplier) {
	for c, constraint := range l.user.problem.GetConstraints() {
		all = append(all, multiplier{constraint.GetName(), constraint.GetName(), l.user.constraints[c]})
	}
	for _, sum := range l.sums {
		if name, ok := strings.CutSuffix(sum.GetName(), couplingSum); ok && sum.GetProx() != nil {
			all = append(all, multiplier{name, sum.GetName(), sum.extent})
		}
	}
	return all
}

func (l *Lifted) userDuals(at formulation.Point) (arrays []*pb.NamedArray) {
	for _, m := range l.multipliers() {
		if y, ok := at.Duals[m.lifted]; ok {
			arrays = append(arrays, &pb.NamedArray{Name: m.name, Array: array.FromData(m.dims, y.Data)})
		}
	}
	return arrays
}

// deriveBlocks sets the added blocks to what the user's blocks make them.
func (l *Lifted) deriveBlocks(at formulation.Point) error {
	for _, b := range l.lifted.GetBlocks() {
		if original, ok := strings.CutSuffix(b.GetName(), smoothCopy); ok {
			at.Blocks[b.GetName()] = at.Blocks[original]
		}
	}
	sums, err := l.impliedSums(at)
	maps.Copy(at.Blocks, sums)
	return err
}

func (l *Lifted) impliedSums(at formulation.Point) (map[string]linalg.Dense, error) {
	implied := map[string]linalg.Dense{}
	for _, sum := range l.sums {
		// The sum is only near the domain of log det, where the block is inside it. Any
		// custom function may have such a domain.
		if _, has := at.Blocks[sum.GetName()]; has && (sum.GetProx().GetNegLogDet() != nil || sum.GetProx().GetCustom() != nil) {
			continue
		}
		value, err := l.evaluate(sum, at)
		if err != nil {
			return nil, err
		}
		implied[sum.GetName()] = value
	}
	return implied, nil
}

func (l *Lifted) evaluate(sum sumBlock, at formulation.Point) (linalg.Dense, error) {
	value := linalg.NewDense(sum.extent.Rows, sum.extent.Cols)
	if sum.minus != nil {
		minus, err := array.Entries(sum.minus, sum.extent.Shape)
		if err != nil {
			return value, err
		}
		linalg.Scale(value.Data, -1, minus)
	}
	for _, term := range sum.terms {
		op, err := operator.New([]*pb.Term{term}, l.user.shapes[l.user.index[term.GetBlock()]])
		if err != nil {
			return value, err
		}
		op.Apply(value.Data, 1, at.Blocks[term.GetBlock()].Data, 1)
	}
	return value, nil
}

// Start implements formulation.Formulation. The added blocks and multipliers get
// the values that make a solution of the user's problem one of the lifted.
func (l *Lifted) Start(blocks, duals []*pb.NamedArray) (formulation.Point, error) {
	at := formulation.Point{Blocks: make(map[string]linalg.Dense), Duals: make(map[string]linalg.Dense)}
	found := false
	read := func(into map[string]linalg.Dense, given []*pb.NamedArray, name, lifted string, shape array.Shape) error {
		into[lifted] = linalg.NewDense(shape.Rows, shape.Cols)
		k := slices.IndexFunc(given, func(a *pb.NamedArray) bool { return a.GetName() == name })
		if k < 0 {
			return nil
		}
		data, err := array.Entries(given[k].GetArray(), shape)
		if err != nil {
			return fmt.Errorf("%q: %w", name, err)
		}
		copy(into[lifted].Data, data)
		found = true
		return nil
	}
	for i, b := range l.user.problem.GetBlocks() {
		if err := read(at.Blocks, blocks, b.GetName(), b.GetName(), l.user.shapes[i]); err != nil {
			return at, fmt.Errorf("block %w", err)
		}
	}
	for _, m := range l.multipliers() {
		if err := read(at.Duals, duals, m.name, m.lifted, m.Shape); err != nil {
			return at, fmt.Errorf("multiplier %w", err)
		}
	}
	if !found {
		return at, fault.Inputf("it names no block or constraint of this problem; %s", l.user.someNames())
	}
	if err := l.deriveBlocks(at); err != nil {
		return at, err
	}
	return at, l.deriveDuals(at)
}

// deriveDuals makes each added block stationary: a smooth coupling's multiplier is
// grad h(u), and a twin's is -(grad f + A' y).
func (l *Lifted) deriveDuals(at formulation.Point) error {
	for _, b := range l.lifted.GetBlocks() {
		name, x := b.GetName(), at.Blocks[b.GetName()]
		if b.GetProx() != nil || !isHidden(name, couplingSum) && !isHidden(name, smoothCopy) {
			continue
		}
		y := linalg.NewDense(x.Rows, x.Cols)
		at.Duals[name] = y
		// A term whose data only a worker can read is left out.
		if f, err := smooth.New(b.GetSmooth(), array.Shape{Rows: x.Rows, Cols: x.Cols}); err == nil && f != nil {
			f.Gradient(y.Data, x.Data)
		}
		if isHidden(name, smoothCopy) {
			linalg.Scale(y.Data, -1, y.Data)
		}
	}
	for _, constraint := range l.lifted.GetConstraints() {
		for _, term := range constraint.GetTerms() {
			if twin := term.GetBlock(); isHidden(twin, smoothCopy) && twin != constraint.GetName() {
				y := at.Duals[twin]
				op, err := operator.New([]*pb.Term{term}, array.Shape{Rows: y.Rows, Cols: y.Cols})
				if err != nil {
					return err
				}
				op.Adjoint(y.Data, -1, at.Duals[constraint.GetName()].Data, 1)
			}
		}
	}
	return nil
}
