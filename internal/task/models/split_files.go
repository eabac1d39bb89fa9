package models

import (
	"context"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/task/problem"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const shapeKind = "shape"

func init() {
	blocks.RegisterShard(shapeKind, func(setup *pb.ShardSetup, _ *blocks.Peers) (blocks.Shard, error) {
		if name := setup.GetArrays()[0].GetWorkerFile(); name != "" {
			return nil, fault.Inputf("worker_file %q can only be read by a worker with --data-root", name)
		}
		return fileShape(setup.GetArrays()[0].GetShape()), nil
	})
}

// fileShape is a shard that tells the rows and columns of a worker's file.
type fileShape []int64

func (s fileShape) Do(int, [][]float64) ([][]float64, error) {
	return [][]float64{{float64(s[0]), float64(s[1])}}, nil
}

// checkMatrixFiles checks a split whose data only the workers see.
func checkMatrixFiles(spec *pb.Model) error {
	switch {
	case spec.GetData() != nil:
		return fault.Inputf("worker_files takes the place of data; give one or the other")
	case spec.GetNormalize() || spec.GetSamplesInColumns():
		return fault.Inputf("worker_files are used as they are, each a run of rows; normalize and samples_in_columns do not apply")
	case slices.Contains(spec.GetWorkerFiles(), ""):
		return fault.Inputf("worker_files holds an empty name")
	}
	return nil
}

// cutFiles cuts the matrix whose rows are those of the files in turn. Each file has its
// share of the panels, and at least one.
func cutFiles(ctx context.Context, site blocks.Site, files []string, wanted int) (cut blocks.Cut, panels []*pb.Array, err error) {
	shapes, err := shapesOfFiles(ctx, site, files)
	if err != nil {
		return cut, nil, err
	}
	whole := array.Shape{Cols: shapes[0].Cols}
	for i, shape := range shapes {
		if whole.Rows += shape.Rows; shape.Cols != whole.Cols || shape.Len() == 0 {
			return cut, nil, fault.Inputf("worker_files: %s is %v and %s is %v; each must be a run of rows of one matrix", files[i], shape, files[0], shapes[0])
		}
	}
	if whole.Rows < whole.Cols || whole.Rows > array.MaxSide {
		return cut, nil, fault.Inputf("worker_files make a %v matrix, which must have no fewer rows than columns and at most %d; store the transpose of a wide one", whole, array.MaxSide)
	}
	even, err := problem.CutPanels(whole, wanted, false)
	if err != nil {
		return cut, nil, err
	}
	cut = blocks.Cut{Whole: whole, Starts: []int{0}}
	due := func(rows int) int { return (2*rows*even.Len() + whole.Rows) / (2 * whole.Rows) }
	for i, shape := range shapes {
		before := cut.Starts[cut.Len()]
		own := blocks.CutEvenly(shape, min(max(due(before+shape.Rows)-due(before), 1), shape.Rows), false)
		for k := range own.Len() {
			rows := int64(own.Shape(k).Rows)
			cut.Starts = append(cut.Starts, before+own.Starts[k+1])
			panels = append(panels, &pb.Array{WorkerFile: files[i], Shape: []int64{rows, int64(shape.Cols)}, Part: &pb.RowRange{First: int64(own.Starts[k]), Count: rows}})
		}
	}
	return cut, panels, nil
}

func shapesOfFiles(ctx context.Context, site blocks.Site, files []string) ([]array.Shape, error) {
	setups := make([]*pb.ShardSetup, len(files))
	for i, name := range files {
		setups[i] = &pb.ShardSetup{Kind: shapeKind, Arrays: []*pb.Array{{WorkerFile: name, Part: &pb.RowRange{}}}}
	}
	shards, err := blocks.OpenShards(ctx, site, setups, nil)
	if err != nil {
		return nil, err
	}
	defer shards.Close() // a worker that fails now has done its part
	answers, err := shards.Each(ctx, 0, nil)
	shapes := make([]array.Shape, len(answers))
	for i, answer := range answers {
		shapes[i] = array.Shape{Rows: int(answer[0][0]), Cols: int(answer[0][1])}
	}
	return shapes, err
}
