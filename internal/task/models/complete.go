package models

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

var completeModel = Model{
	Name:       "complete",
	Summary:    "matrix completion: fill in the missing entries with the least nuclear norm",
	Parameters: []string{"shards"},
	size:       splitSize,
	build:      newComplete,
}

// complete is
//
//	minimise |L|_*  subject to  L = data where that is known,
//
// written as L + gaps = known, where known has zeros for the missing entries
// and the block gaps is zero at all the others.
type complete struct {
	completion
	known, mask linalg.Dense
	// unstored is set if the missing entries are those that a sparse matrix
	// leaves out.
	unstored bool
}

func newComplete(spec *pb.Model) (formulation.Formulation, error) {
	data, err := array.Raw(spec.GetData())
	if err != nil {
		return nil, fmt.Errorf("data: %w", err)
	}
	// Without NaN, a sparse matrix would leave nothing to fill in.
	sparse, unstored := data.(*linalg.Sparse)
	if unstored = unstored && !slices.ContainsFunc(sparse.Values, math.IsNaN); !unstored {
		data = data.Dense()
	}
	m := &complete{known: linalg.NewDense(data.Dims()), mask: linalg.NewDense(data.Dims()), unstored: unstored}
	eachEntry(data, func(i, j int, v *float64) {
		if !math.IsNaN(*v) {
			m.known.Row(i)[j], m.mask.Row(i)[j] = *v, 1
		}
	})
	if err := array.CheckFinite(m.known); err != nil {
		return nil, fmt.Errorf("data: %w, or NaN where it is missing", err)
	}
	if !slices.Contains(m.mask.Data, 1) {
		return nil, fault.Inputf("data: every entry is missing; complete needs some that are known")
	}
	if data, err = normalized(spec, m.known); err != nil {
		return nil, err
	}
	m.known, m.plain = data.Dense(), m.fill
	return m, nil
}

// fill gives L the known entries, in place.
func (m *complete) fill(iterate values) values {
	l := iterate["L"]
	for k, isKnown := range m.mask.Data {
		if isKnown == 1 {
			l.Data[k] = m.known.Data[k]
		}
	}
	return values{"L": l}
}

func (m *complete) Suspect() string { return suspectIn(m.known) }

func (m *complete) Problem() *pb.Problem {
	shape := shapeOf(m.known)
	gaps := &pb.Fixed{Values: array.FromVector([]float64{0}), Mask: array.FromMatrix(m.mask)}
	return &pb.Problem{
		Blocks:      []*pb.Block{block("gaps", shape, &pb.Prox{Kind: &pb.Prox_Fixed{Fixed: gaps}}), block("L", shape, nuclearNorm())},
		Constraints: sumsTo("L", "gaps", m.known),
	}
}

func (m *complete) Start(blocks, duals []*pb.NamedArray) (formulation.Point, error) {
	p, err := given(blocks, shapes{"L": shapeOf(m.known)}, duals, shapes{fit: shapeOf(m.known)})
	carry(p.Blocks, "gaps", p.Blocks, "L", func(l linalg.Dense) linalg.Dense { return minus(m.known, l) })
	return p, err
}

func (m *complete) Finish(ctx context.Context, at formulation.Iterate, result *pb.Result) error {
	p, best, err := m.finish(ctx, at, result.GetSummary())
	if err != nil {
		return err
	}
	result.Blocks = []*pb.NamedArray{named("L", best["L"])}
	result.Duals = []*pb.NamedArray{named(fit, p.Duals[fit])}
	if !slices.Contains(m.mask.Data, 0) {
		note(result, "no entry is missing, so L is the data")
	} else if m.unstored {
		note(result, "the entries that the sparse data does not store were taken as missing")
	}
	for _, side := range []struct {
		name string
		mask linalg.Dense
	}{{"row", m.mask.T()}, {"column", m.mask}} {
		if empty := emptyColumns(side.mask); empty != "" {
			note(result, fmt.Sprintf("%s %s (counting from 1) cannot be filled, for want of any known entry, and is left at 0", side.name, empty))
		}
	}
	return nil
}

// emptyColumns lists the first few columns that are all zero.
func emptyColumns(mask linalg.Dense) string {
	const most = 5
	var found []string
	for j, sum := range columnSums(mask) {
		if sum == 0 {
			found = append(found, strconv.Itoa(j+1))
		}
	}
	if len(found) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(found[:most], ", "), len(found)-most)
	}
	return strings.Join(found, ", ")
}
