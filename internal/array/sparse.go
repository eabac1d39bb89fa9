package array

import (
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func sparse(shape Shape, rows *pb.SparseRows) (linalg.Matrix, error) {
	starts, columns, values := rows.GetRowStarts(), rows.GetColumns(), rows.GetValues()
	switch {
	case len(starts) != shape.Rows+1:
		return nil, fault.Inputf("sparse.row_starts has %d entries; %d rows need %d", len(starts), shape.Rows, shape.Rows+1)
	case len(columns) != len(values):
		return nil, fault.Inputf("sparse has %d columns but %d values", len(columns), len(values))
	case starts[0] != 0 || starts[shape.Rows] != int64(len(values)):
		return nil, fault.Inputf("sparse.row_starts must run from 0 to %d, the number of values", len(values))
	}
	s := &linalg.Sparse{Rows: shape.Rows, Cols: shape.Cols, Starts: make([]int, len(starts)), Columns: columns, Values: values}
	ordered := true
	for i := range shape.Rows {
		if starts[i+1] < starts[i] || starts[i+1] > int64(len(values)) {
			return nil, fault.Inputf("sparse.row_starts[%d] is %d; the offsets must ascend to %d", i+1, starts[i+1], len(values))
		}
		s.Starts[i+1] = int(starts[i+1])
		row, _ := s.Row(i)
		for k, j := range row {
			if j < 0 || int(j) >= shape.Cols {
				return nil, fault.Inputf("sparse.columns holds %d; the columns are 0 to %d", j, shape.Cols-1)
			}
			ordered = ordered && (k == 0 || row[k-1] < j)
		}
	}
	if ordered {
		return s, nil
	}
	entries := make([]linalg.Entry, 0, len(values))
	for i := range s.Rows {
		row, rowValues := s.Row(i)
		for k, j := range row {
			entries = append(entries, linalg.Entry{Row: i, Col: int(j), Value: rowValues[k]})
		}
	}
	return linalg.NewSparse(s.Rows, s.Cols, entries), nil
}
