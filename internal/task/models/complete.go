package models

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

var completeModel = Model{
	Name:       "complete",
	Summary:    "matrix completion: fill in the missing entries with the least nuclear norm",
	Parameters: []string{"shards", "worker_files"},
	size:       splitSize,
	build:      newComplete,
}

const gaps = "gaps"

// complete is
//
//	minimise |L|_*  subject to  L = data where that is known,
//
// which each panel writes as L + gaps = known, where known has zeros for the missing
// entries and the block gaps is zero at all the others.
type complete struct {
	split
	// unstored is set if the missing entries are those that a sparse matrix
	// leaves out.
	unstored bool
}

func newComplete(spec *pb.Model) (formulation.Formulation, error) {
	if len(spec.GetWorkerFiles()) > 0 {
		return &complete{split: newSplit(spec, gaps, linalg.Dense{})}, nil
	}
	given, err := array.Raw(spec.GetData())
	if err != nil {
		return nil, fmt.Errorf("data: %w", err)
	}
	// Without NaN, a sparse matrix would leave nothing to fill in.
	sparse, unstored := given.(*linalg.Sparse)
	if unstored = unstored && !slices.ContainsFunc(sparse.Values, math.IsNaN); unstored {
		given = unstoredAsNaN(sparse)
	}
	data := given.Dense()
	if k := slices.IndexFunc(data.Data, func(v float64) bool { return math.IsInf(v, 0) }); k >= 0 {
		return nil, fault.Inputf("data: the entry in row %d, column %d (counting from 1) is %v; every entry must be finite, or NaN where it is missing",
			k/data.Cols+1, k%data.Cols+1, data.Data[k])
	}
	if !slices.ContainsFunc(data.Data, func(v float64) bool { return !math.IsNaN(v) }) {
		return nil, fault.Inputf("data: every entry is missing; complete needs some that are known")
	}
	if spec.GetNormalize() {
		if data, err = normalizedWithGaps(spec, data); err != nil {
			return nil, err
		}
	}
	return &complete{newSplit(spec, gaps, data), unstored}, nil
}

func unstoredAsNaN(s *linalg.Sparse) linalg.Dense {
	d := linalg.Dense{Rows: s.Rows, Cols: s.Cols, Data: slices.Repeat([]float64{math.NaN()}, s.Rows*s.Cols)}
	eachEntry(s, func(i, j int, v *float64) { d.Row(i)[j] = *v })
	return d
}

func normalizedWithGaps(spec *pb.Model, data linalg.Dense) (linalg.Dense, error) {
	known, _ := separateGaps(shapeOf(data), data.Data)
	scaled, err := normalized(spec, shapeOf(data).View(known))
	if err != nil {
		return data, err
	}
	out := scaled.Dense()
	for k, v := range data.Data {
		if math.IsNaN(v) {
			out.Data[k] = v
		}
	}
	return out, nil
}

func (m *complete) Problem() *pb.Problem {
	return m.problem(&pb.Prox{Kind: &pb.Prox_Fixed{Fixed: &pb.Fixed{}}})
}

func (m *complete) Sharding() *blocks.Sharding { return m.sharding(m.Problem(), math.NaN()) }

// Start leaves the gaps alone: their step comes first, and follows from L.
func (m *complete) Start(blocks, duals []*pb.NamedArray) (formulation.Point, error) {
	return given(blocks, shapes{lowRank: m.shape}, duals, shapes{fit: m.shape})
}

func (m *complete) Finish(ctx context.Context, at formulation.Iterate, result *pb.Result) error {
	if _, err := m.finish(ctx, at, result); err != nil {
		return err
	}
	panels, err := at.Shards(lowRank).Each(ctx, countKnown, nil)
	if err != nil {
		return err
	}
	known, along := [2][]float64{make([]float64, m.shape.Rows), make([]float64, m.shape.Cols)}, 0
	if m.cut.Wide {
		along = 1
	}
	for k, counts := range panels {
		copy(known[along][m.cut.Starts[k]:], counts[along])
		linalg.Axpby(known[1-along], 1, known[1-along], 1, counts[1-along])
		m.unstored = m.unstored || counts[2][0] > 0
	}
	if slices.Min(known[0]) == float64(m.shape.Cols) {
		note(result, "no entry is missing, so L is the data")
	} else if m.unstored {
		note(result, "the entries that the sparse data does not store were taken as missing")
	}
	for side, name := range []string{"row", "column"} {
		if empty := listZeros(known[side]); empty != "" {
			note(result, fmt.Sprintf("%s %s (counting from 1) cannot be filled, for want of any known entry, and is left at 0", name, empty))
		}
	}
	return nil
}

// listZeros lists the first few places of a count of 0.
func listZeros(counts []float64) string {
	const most = 5
	var found []string
	for j, n := range counts {
		if n == 0 {
			found = append(found, strconv.Itoa(j+1))
		}
	}
	if len(found) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(found[:most], ", "), len(found)-most)
	}
	return strings.Join(found, ", ")
}
