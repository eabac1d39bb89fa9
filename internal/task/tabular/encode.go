package tabular

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// encode returns the features of columns that are of the described kinds, and
// for each column the rows whose category is not described. Those have no
// indicator set.
func encode(described []*pb.Column, columns []Column) (features linalg.Matrix, unknown [][]int) {
	rows, width := columns[0].Len(), featureCount(described)
	values := Table{Columns: slices.Clone(columns)}
	// Every cell is one entry of its row, at its column's start plus this offset.
	offsets := make([][]int32, len(columns))
	unknown = make([][]int, len(columns))
	for j, c := range columns {
		d := described[j]
		if len(d.GetCategories()) == 0 {
			values.Columns[j].Numbers = filled(c, d.GetFill())
			continue
		}
		ones, index := make([]float64, rows), newLabelIndex(d.GetCategories())
		offsets[j] = make([]int32, rows)
		for i, cell := range c.Text {
			if k, found := index.find(cell); found {
				ones[i], offsets[j][i] = 1, int32(k)
			} else if cell != "" {
				unknown[j] = append(unknown[j], i)
			}
		}
		values.Columns[j].Numbers = ones
	}
	entries := values.Dense()
	if width == len(columns) {
		return entries, unknown
	}
	s := &linalg.Sparse{Rows: rows, Cols: width, Starts: make([]int, rows+1)}
	for i := range rows {
		start := int32(0)
		for j, v := range entries.Row(i) {
			if at := start; v != 0 {
				if offsets[j] != nil {
					at += offsets[j][i]
				}
				s.Columns, s.Values = append(s.Columns, at), append(s.Values, v)
			}
			start += int32(featuresOf(described[j]))
		}
		s.Starts[i+1] = len(s.Values)
	}
	const sparseFrom = 4 // features for each column
	if width < sparseFrom*len(columns) {
		return s.Dense(), unknown
	}
	return s, unknown
}

func filled(c Column, fill float64) []float64 {
	if _, gaps := tally(c.Len(), c.IsMissing); gaps == 0 {
		return c.Numbers
	}
	numbers := slices.Repeat([]float64{fill}, c.Len())
	for i, v := range c.Numbers {
		if !math.IsNaN(v) {
			numbers[i] = v
		}
	}
	return numbers
}

// labelIndex finds a category or a class. One file's 1.0 or TRUE is another's 1,
// so where the spelling finds none, the value does.
type labelIndex struct {
	bySpelling map[string]int
	byValue    map[float64]int
}

func newLabelIndex(labels []string) labelIndex {
	index := labelIndex{map[string]int{}, map[float64]int{}}
	for k, label := range slices.Backward(labels) {
		index.bySpelling[label] = k
		if v, ok := valueOf(label); ok {
			index.byValue[v] = k
		}
	}
	return index
}

func (x labelIndex) find(cell string) (k int, found bool) {
	if k, found = x.bySpelling[cell]; found {
		return k, true
	}
	if v, ok := valueOf(cell); ok {
		k, found = x.byValue[v]
	}
	return k, found
}

func valueOf(label string) (float64, bool) {
	switch strings.ToLower(label) {
	case "true":
		return 1, true
	case "false":
		return 0, true
	}
	v, err := strconv.ParseFloat(label, 64)
	return v, err == nil && !strings.Contains(label, "_")
}
