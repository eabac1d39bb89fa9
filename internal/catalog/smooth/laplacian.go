package smooth

import (
	"fmt"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const overColumns = "columns"

// newLaplacian returns weight / 2 tr(x' L x), or weight / 2 tr(x L x').
func newLaplacian(spec *pb.Laplacian, shape array.Shape) (Function, error) {
	weight, err := parseWeight(spec.Weight)
	if err != nil {
		return nil, err
	}
	side, vertices := operator.Left, shape.Rows
	switch spec.GetOver() {
	case "", "rows":
	case overColumns:
		side, vertices = operator.Right, shape.Cols
	default:
		return nil, fault.Inputf(`over is %q; use "rows" or "columns"`, spec.GetOver())
	}
	if spec.GetGraph() == nil {
		return nil, fault.Inputf("graph is missing; give the %dx%d matrix of edge weights, or its Laplacian", vertices, vertices)
	}
	graph, err := parseSymmetric(spec.GetGraph(), vertices, shape)
	if err == nil {
		graph, err = laplacianOf(graph)
	}
	if err != nil {
		return nil, fmt.Errorf("graph: %w", err)
	}
	return quadraticForm(shape, weight, graph, side), nil
}

// laplacianOf tells edge weights from a Laplacian by the signs off the diagonal.
func laplacianOf(graph linalg.Matrix) (linalg.Matrix, error) {
	n, _ := graph.Dims()
	degrees := make([]float64, n)
	var positive, negative linalg.Entry
	matrix.Each(graph, func(i, j int, v float64) {
		switch {
		case i == j:
			return
		case v > positive.Value:
			positive = linalg.Entry{Row: i, Col: j, Value: v}
		case v < negative.Value:
			negative = linalg.Entry{Row: i, Col: j, Value: v}
		}
		degrees[i] += v
	})
	switch {
	case negative.Value == 0:
		edges := matrix.Sum(1, graph, -1, matrix.Diagonal(matrix.DiagonalOf(graph)))
		return matrix.Sum(1, matrix.Diagonal(degrees), -1, edges), nil
	case positive.Value == 0:
		return graph, checkSemidefinite(graph)
	}
	return nil, fault.Inputf("row %d, column %d (counting from 1) holds %v, but row %d, column %d holds %v; off the diagonal, edge weights are all at least 0 and a Laplacian is all at most 0",
		positive.Row+1, positive.Col+1, positive.Value, negative.Row+1, negative.Col+1, negative.Value)
}
