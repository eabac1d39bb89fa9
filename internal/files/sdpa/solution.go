package sdpa

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// WriteSolution writes x on one line, and then a line for each nonzero in the upper triangles
// of X, which is matrix 1, and of the dual Y, which is matrix 2: matrix, block, row, column, value.
func (f *File) WriteSolution(w io.Writer, result *pb.Result) error {
	columns, xErr := array.ShapeOf(f.Program.GetQ())
	rows, yErr := array.ShapeOf(f.Program.GetRowLower())
	if err := cmp.Or(xErr, yErr); err != nil {
		return err
	}
	x, xErr := array.RawEntries(find(result.GetBlocks(), "x"), columns)
	y, yErr := array.RawEntries(find(result.GetDuals(), "rows"), rows)
	activities, err := array.RawEntries(result.GetRowActivities(), rows)
	if err := cmp.Or(xErr, yErr, err); err != nil {
		return err
	}
	out := bufio.NewWriter(w)
	for _, v := range x {
		fmt.Fprint(out, v, " ")
	}
	fmt.Fprintln(out)
	matrix := make([]float64, rows.Len())
	linalg.Axpby(matrix, 1, activities, -1, array.Floats(f.Program.GetRowLower().GetData()))
	f.writeMatrix(out, 1, matrix)
	linalg.Scale(matrix, -1, y)
	f.writeMatrix(out, 2, matrix)
	return out.Flush()
}

func (f *File) writeMatrix(out *bufio.Writer, matrix int, rows []float64) {
	for k, b := range f.blocks {
		for i := range b.order {
			for j := i; j < b.order && (j == i || !b.diagonal); j++ {
				if row, factor := b.place(i, j); rows[row] != 0 {
					fmt.Fprintln(out, matrix, k+1, i+1, j+1, rows[row]/factor)
				}
			}
		}
	}
}

func find(arrays []*pb.NamedArray, name string) *pb.Array {
	if k := slices.IndexFunc(arrays, func(a *pb.NamedArray) bool { return a.GetName() == name }); k >= 0 {
		return arrays[k].GetArray()
	}
	return nil
}
