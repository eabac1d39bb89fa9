package dataio

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/tabular"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Matrix is a variable of a file. It may hold NaN, which also stands for an
// empty cell, and infinity. A one-dimensional array is one column.
type Matrix struct {
	// Values is sparse if the file is.
	Values linalg.Matrix
	// Name is the variable's or the column's, if it has one.
	Name string
	// Classes, for a column of text, are its distinct cells in sorted order.
	// Values then holds positions in Classes.
	Classes []string
	// Layout says what was left out of a table, such as its header.
	Layout string
	// ImageHeight, if it is not 0, says that each row is an image of that height, row by row.
	ImageHeight int

	file string
	// Where it came from a table, or from triplets:
	columns, rowNames []tabular.Column
	columnIDs         []string
}

// Array returns a message that shares memory with m.
func (m *Matrix) Array() *pb.Array { return array.FromMatrix(m.Values) }

func (m Matrix) withValues(values linalg.Matrix) *Matrix {
	m.Values = values
	return &m
}

// String gives the matrix's origin and size, as in "faces.mat, fea (400x1024)".
func (m *Matrix) String() string {
	rows, cols := m.Values.Dims()
	size := formatDims([]int{rows, cols})
	if s, ok := m.Values.(*linalg.Sparse); ok {
		size += fmt.Sprintf(", sparse with %d entries", len(s.Values))
	}
	return m.describe(size)
}

func (m *Matrix) describe(details string) string {
	text := m.file
	if m.Name != "" {
		text += ", " + m.Name
	}
	if m.Layout != "" {
		details += "; " + m.Layout
	}
	if m.Classes != nil {
		details += "; classes " + tabular.SomeOf(m.Classes)
	}
	return fault.Printable(text + " (" + details + ")")
}

// CheckFinite names the entries that are NaN or infinite by their place in the
// file: the first, or in a table the first of each column.
func (m *Matrix) CheckFinite() error {
	if m.columns == nil {
		err := array.CheckFinite(m.Values)
		if err != nil && m.Name != "" {
			err = fmt.Errorf("variable %s: %w", fault.Printable(m.Name), err)
		}
		return inFile(m.file, err)
	}
	if faults := tabular.Check(m.columns, tabular.Allowed{Text: true}); faults != nil {
		faults.Advice = []string{"every entry must be a finite number"}
		return inFile(m.file, faults)
	}
	return nil
}

var (
	errNothingLeft = errors.New("no column of numbers is left for the data")
	errNoVector    = errors.New("this is a matrix, but one value for each sample is needed; name a column or variable of it as FILE:NAME")
)

// columnNumber turns a number from 1, or "last", into an index.
func columnNumber(column string, cols int) (int, bool) {
	if column == "last" || column == "-1" {
		return cols - 1, true
	}
	n, err := strconv.Atoi(column)
	return n - 1, err == nil && n >= 1 && n <= cols
}

func selectColumns(m linalg.Matrix, keep func(j int) bool) linalg.Matrix {
	rows, cols := m.Dims()
	position, kept := make([]int32, cols), 0
	for j := range position {
		position[j] = -1
		if keep(j) {
			position[j] = int32(kept)
			kept++
		}
	}
	if s, ok := m.(*linalg.Sparse); ok {
		out := &linalg.Sparse{Rows: rows, Cols: kept, Starts: make([]int, rows+1)}
		for i := range rows {
			columns, values := s.Row(i)
			for k, j := range columns {
				if position[j] >= 0 {
					out.Columns, out.Values = append(out.Columns, position[j]), append(out.Values, values[k])
				}
			}
			out.Starts[i+1] = len(out.Values)
		}
		return out
	}
	if kept == cols {
		return m
	}
	in, out := m.Dense(), linalg.NewDense(rows, kept)
	for i := range rows {
		for j, v := range in.Row(i) {
			if position[j] >= 0 {
				out.Data[i*kept+int(position[j])] = v
			}
		}
	}
	return out
}

// fromColumnMajor returns the matrix whose columns follow each other in data.
func fromColumnMajor(rows, cols int, data []float64) linalg.Dense {
	if rows == 1 || cols == 1 {
		return linalg.Dense{Rows: rows, Cols: cols, Data: data}
	}
	return linalg.Dense{Rows: cols, Cols: rows, Data: data}.T()
}

// fromTriplets builds a sparse matrix from coordinates that count from base.
// Repeated positions add up.
func fromTriplets(rows, cols int, is, js, values []float64, base float64) (*Matrix, error) {
	if err := checkSparse(rows, cols, len(values)); err != nil {
		return nil, err
	}
	if len(is) != len(values) || len(js) != len(values) {
		return nil, fmt.Errorf("the sparse matrix is damaged: it has %d values, %d rows and %d columns", len(values), len(is), len(js))
	}
	entries := make([]linalg.Entry, len(values))
	for k, v := range values {
		i, rowOK := wholeBelow(is[k]-base, rows)
		j, colOK := wholeBelow(js[k]-base, cols)
		if !rowOK || !colOK {
			return nil, fmt.Errorf("the sparse matrix is damaged: (%v, %v) lies outside %dx%d", is[k], js[k], rows, cols)
		}
		entries[k] = linalg.Entry{Row: i, Col: j, Value: v}
	}
	return &Matrix{Values: linalg.NewSparse(rows, cols, entries)}, nil
}

// fromCompressed builds a sparse matrix from compressed rows or columns.
// Entries past the last offset are spare room.
func fromCompressed(rows, cols int, byColumn bool, starts, indices, values []float64) (*Matrix, error) {
	if err := checkSparse(rows, cols, len(values)); err != nil {
		return nil, err
	}
	if byColumn {
		rows, cols = cols, rows
	}
	damaged := errors.New("the sparse matrix is damaged: its offsets and indices do not fit its size")
	if len(starts) != rows+1 {
		return nil, damaged
	}
	count, ok := wholeBelow(starts[rows], min(len(indices), len(values))+1)
	if !ok {
		return nil, damaged
	}
	message := &pb.SparseRows{RowStarts: make([]int64, len(starts)), Columns: make([]int32, count), Values: values[:count]}
	for i, start := range starts {
		message.RowStarts[i] = int64(start)
	}
	for k, index := range indices[:count] {
		j, ok := wholeBelow(index, cols)
		if !ok {
			return nil, damaged
		}
		message.Columns[k] = int32(j)
	}
	m, err := array.Raw(&pb.Array{Shape: []int64{int64(rows), int64(cols)}, Sparse: message})
	if err != nil {
		return nil, damaged
	}
	if byColumn {
		m = m.Sparse().T()
	}
	return &Matrix{Values: m}, nil
}

// wholeBelow converts v if it is one of 0, ..., n-1.
func wholeBelow(v float64, n int) (int, bool) {
	return int(v), v >= 0 && v < float64(n) && v == math.Trunc(v)
}

func randn(size string, seed uint64) ([]variable, error) {
	first, second, _ := strings.Cut(strings.ToLower(size), "x")
	rows, rowErr := strconv.Atoi(first)
	cols, colErr := strconv.Atoi(second)
	if rowErr != nil || colErr != nil || rows < 1 || cols < 1 {
		return nil, errors.New("write the size as in randn:200x100, with positive rows and columns")
	}
	if rows > maxUnstoredEntries/cols {
		return nil, fmt.Errorf("a random matrix may have at most %d entries", maxUnstoredEntries)
	}
	return []variable{{dims: []int{rows, cols}, load: func() (*Matrix, error) {
		rng, m := rand.New(rand.NewPCG(seed, 0)), linalg.NewDense(rows, cols)
		for k := range m.Data {
			m.Data[k] = rng.NormFloat64()
		}
		return &Matrix{Values: m}, nil
	}}}, nil
}
