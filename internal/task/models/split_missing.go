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

// dataWithGaps is dataAsGiven, dense, with NaN for what is missing. If mayBeUnstored, so
// is what a sparse matrix without NaN leaves out, and unstored reports that.
func dataWithGaps(spec *pb.Model, mayBeUnstored bool) (data linalg.Dense, unstored bool, err error) {
	given, err := array.Raw(spec.GetData())
	if err != nil {
		return data, false, fmt.Errorf("data: %w", err)
	}
	if sparse, ok := given.(*linalg.Sparse); ok && mayBeUnstored && !slices.ContainsFunc(sparse.Values, math.IsNaN) {
		given, unstored = unstoredAsNaN(sparse), true
	}
	data = given.Dense()
	if err := refuseInfinite("data", data, 0); err != nil {
		return data, false, err
	}
	if !slices.ContainsFunc(data.Data, func(v float64) bool { return !math.IsNaN(v) }) {
		return data, false, fault.Inputf("data: every entry is missing; %s needs some that are known", spec.GetName())
	}
	if spec.GetNormalize() {
		data, err = normalizedWithGaps(spec, data)
	}
	return data, unstored, err
}

func refuseInfinite(source string, data linalg.Dense, firstRow int) error {
	if linalg.SurelyFinite(data.Data) {
		return nil
	}
	k := slices.IndexFunc(data.Data, func(v float64) bool { return math.Abs(v) > math.MaxFloat64 })
	if k < 0 {
		return nil
	}
	return fault.Inputf("%s: the entry in row %d, column %d (counting from 1) is %v; every entry must be finite, or NaN where it is missing",
		source, firstRow+k/data.Cols+1, k%data.Cols+1, data.Data[k])
}

func unstoredAsNaN(s *linalg.Sparse) linalg.Dense {
	d := linalg.Dense{Rows: s.Rows, Cols: s.Cols, Data: slices.Repeat([]float64{math.NaN()}, s.Rows*s.Cols)}
	eachEntry(s, func(i, j int, v *float64) { d.Row(i)[j] = *v })
	return d
}

func normalizedWithGaps(spec *pb.Model, data linalg.Dense) (linalg.Dense, error) {
	scaled, err := normalized(spec, shapeOf(data).View(withZeros(data.Data)))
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

// fillGaps sets dst to the data, with the estimate where they are missing, and returns it.
func fillGaps(dst, data, estimate []float64) []float64 {
	for k, v := range data {
		dst[k] = [2]float64{v, estimate[k]}[isGap(v)]
	}
	return dst
}

// isGap is 1 for NaN and otherwise 0. It compiles without a branch, which scattered gaps
// would mislead.
func isGap(v float64) (bit uint8) {
	if math.IsNaN(v) {
		bit = 1
	}
	return bit & 1
}

func countGaps(data []float64) (count int) {
	if linalg.SurelyFinite(data) {
		return 0
	}
	for _, v := range data {
		count += int(isGap(v))
	}
	return count
}

// census counts the known entries of each row and of each column.
type census struct {
	known   [2][]float64
	missing int64
	// unstored says that the missing ones are those that sparse files leave out.
	unstored bool
}

func (m *split) census(ctx context.Context, at formulation.Iterate) (census, error) {
	c := census{known: [2][]float64{make([]float64, m.shape.Rows), make([]float64, m.shape.Cols)}, missing: int64(m.shape.Len())}
	panels, err := at.Shards(lowRank).Each(ctx, countKnown, nil)
	if err != nil {
		return c, err
	}
	along := 0
	if m.cut.Wide {
		along = 1
	}
	for k, counts := range panels {
		copy(c.known[along][m.cut.Starts[k]:], counts[along])
		linalg.Axpby(c.known[1-along], 1, c.known[1-along], 1, counts[1-along])
		c.unstored = c.unstored || counts[2][0] > 0
	}
	for _, n := range c.known[0] {
		c.missing -= int64(n)
	}
	return c, nil
}

// noteEmpty names the rows and the columns that had nothing to go on, and what each is left at.
func (c census) noteEmpty(result *pb.Result, leftAt [2]string) {
	for side, name := range []string{"row", "column"} {
		if empty := listZeros(c.known[side]); empty != "" {
			note(result, fmt.Sprintf("%s %s (counting from 1) cannot be filled, for want of any known entry, and is left at %s", name, empty, leftAt[side]))
		}
	}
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
