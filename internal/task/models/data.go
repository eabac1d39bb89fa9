package models

import (
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// dataShape returns the number of samples and of features.
func dataShape(spec *pb.Model) (samples, features int, err error) {
	if spec.GetData() == nil {
		return 0, 0, fault.Inputf("data is missing; %s needs a matrix", spec.GetName())
	}
	shape, err := array.ShapeOf(spec.GetData())
	if err != nil {
		return 0, 0, fmt.Errorf("data: %w", err)
	}
	if spec.GetSamplesInColumns() {
		return shape.Cols, shape.Rows, nil
	}
	return shape.Rows, shape.Cols, nil
}

// dataAsGiven returns the finite data, normalised if the spec asks for it.
// Sparse data stays sparse. It may share memory with spec: do not change it.
func dataAsGiven(spec *pb.Model) (linalg.Matrix, error) {
	data, err := array.Matrix(spec.GetData())
	if err != nil {
		return nil, fmt.Errorf("data: %w", err)
	}
	return normalized(spec, data)
}

// sampleRows is dataAsGiven with one sample in each row.
func sampleRows(spec *pb.Model) (linalg.Matrix, error) {
	data, err := dataAsGiven(spec)
	if err != nil || !spec.GetSamplesInColumns() {
		return data, err
	}
	if sparse, ok := data.(*linalg.Sparse); ok {
		return sparse.T(), nil
	}
	return data.Dense().T(), nil
}

// sampleColumns returns X: dataAsGiven, dense, with one sample in each column.
func sampleColumns(spec *pb.Model) (linalg.Dense, error) {
	data, err := dataAsGiven(spec)
	if err != nil {
		return linalg.Dense{}, err
	}
	if spec.GetSamplesInColumns() {
		return data.Dense(), nil
	}
	return data.Dense().T(), nil
}

// normalized returns data, or a copy with samples of unit length if the spec
// asks for that.
func normalized(spec *pb.Model, data linalg.Matrix) (linalg.Matrix, error) {
	if !spec.GetNormalize() {
		return data, nil
	}
	data = clone(data)
	samples, features := data.Dims()
	side, sampleAt := "row", func(i, _ int) int { return i }
	if spec.GetSamplesInColumns() {
		samples, side, sampleAt = features, "column", func(_, j int) int { return j }
	}
	// Each sample is measured in its largest entry, so that no square overflows.
	largest, squares := make([]float64, samples), make([]float64, samples)
	eachEntry(data, func(i, j int, v *float64) {
		if s := sampleAt(i, j); math.Abs(*v) > largest[s] {
			largest[s] = math.Abs(*v)
		}
	})
	if s := slices.Index(largest, 0); s >= 0 {
		return nil, fault.Inputf("data: the sample in %s %d (counting from 1) has length zero, so it cannot be normalized; remove it or do without normalize", side, s+1)
	}
	eachEntry(data, func(i, j int, v *float64) {
		s := sampleAt(i, j)
		*v /= largest[s]
		squares[s] += *v * *v
	})
	eachEntry(data, func(i, j int, v *float64) { *v /= math.Sqrt(squares[sampleAt(i, j)]) })
	return data, nil
}

// clone returns a matrix whose entries may be changed.
func clone(m linalg.Matrix) linalg.Matrix {
	if sparse, ok := m.(*linalg.Sparse); ok {
		copied := *sparse
		copied.Values = slices.Clone(sparse.Values)
		return &copied
	}
	return copyOf(m.Dense())
}

// eachEntry visits the stored entries, row by row.
func eachEntry(m linalg.Matrix, visit func(i, j int, v *float64)) {
	if sparse, ok := m.(*linalg.Sparse); ok {
		for i := range sparse.Rows {
			columns, values := sparse.Row(i)
			for k, j := range columns {
				visit(i, int(j), &values[k])
			}
		}
		return
	}
	dense := m.Dense()
	for i := range dense.Rows {
		row := dense.Row(i)
		for j := range row {
			visit(i, j, &row[j])
		}
	}
}

// count adds up the entries of so many arrays of each shape.
func count(spec *pb.Model, arrays ...arraysOf) (int64, error) {
	var total int64
	for _, a := range arrays {
		shape := array.Shape{Rows: a.rows, Cols: a.cols}
		if shape.Len() > array.MaxEntries {
			return 0, fault.Limitf("%s on this data needs a dense %v matrix, and the limit is %d entries; use fewer samples or features",
				spec.GetName(), shape, array.MaxEntries)
		}
		total += int64(a.copies * shape.Len())
	}
	return total, nil
}

type arraysOf struct{ copies, rows, cols int }
