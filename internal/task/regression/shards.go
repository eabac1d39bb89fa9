package regression

import (
	"cmp"
	"errors"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/blocks/workingset"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// shardKind names a run of samples. Its arrays are the data, the target and then
// the weights and the folds, where there are any. Its integers are the loss, and
// the places of those last two among the arrays or 0.
const shardKind = "samples"

func init() { blocks.RegisterShard(shardKind, buildShard) }

var errBadShard = errors.New("the shard's setup is not that of a regression; run the same release on the coordinator and its workers")

func buildShard(setup *pb.ShardSetup, _ *blocks.Peers) (blocks.Shard, error) {
	arrays, integers := setup.GetArrays(), setup.GetIntegers()
	if len(arrays) < 2 || len(integers) != 3 || max(integers[1], integers[2]) >= int64(len(arrays)) {
		return nil, errBadShard
	}
	if name := arrays[0].GetWorkerFile(); name != "" {
		return nil, fault.Inputf("worker_file %q needs a worker with a --data-root to read it", name)
	}
	data, err := array.Raw(arrays[0])
	if err != nil {
		return nil, err
	}
	samples, _ := data.Dims()
	var vectors [3][]float64
	for k, place := range []int64{1, integers[1], integers[2]} {
		if place > 0 {
			if vectors[k], err = array.Entries(arrays[place], array.Shape{Rows: samples, Cols: 1}); err != nil {
				return nil, err
			}
		}
	}
	return workingset.NewSamples(workingset.Loss(integers[0]), data, vectors[0], vectors[1], vectors[2]), nil
}

func fileArrays(name string, features int64) (data, target *pb.Array) {
	return &pb.Array{WorkerFile: name, Var: "X", Shape: []int64{0, features}}, &pb.Array{WorkerFile: name, Var: "y"}
}

// setups cuts the samples into runs of equal length, which share memory with the task.
func (t *Task) setups() (setups []*pb.ShardSetup) {
	const unseenEntries = 1 << 24 // so that files count as large, and all alike
	for _, name := range t.spec.GetWorkerFiles() {
		data, target := fileArrays(name, t.spec.GetFeatures())
		setups = append(setups, &pb.ShardSetup{Kind: shardKind, Arrays: []*pb.Array{data, target}, Integers: []int64{int64(t.loss), 0, 0}, Cost: 2 * unseenEntries})
	}
	if t.rows == nil {
		return setups
	}
	count := cmp.Or(int(t.spec.GetShards()), 1)
	for i := range count {
		lo, hi := i*len(t.target)/count, (i+1)*len(t.target)/count
		rows := rowsOf(t.rows, lo, hi)
		setup := &pb.ShardSetup{
			Kind: shardKind, Arrays: []*pb.Array{array.FromMatrix(rows), array.FromVector(t.target[lo:hi])}, Integers: []int64{int64(t.loss), 0, 0},
			Cost: 2 * float64(matrix.Stored(rows)), Memory: 12*int64(matrix.Stored(rows)) + 80*int64(hi-lo),
		}
		for k, v := range [][]float64{t.weights, t.folds} {
			if v != nil {
				setup.Integers[1+k], setup.Arrays = int64(len(setup.Arrays)), append(setup.Arrays, array.FromVector(v[lo:hi]))
			}
		}
		setups = append(setups, setup)
	}
	return setups
}

func rowsOf(m linalg.Matrix, lo, hi int) linalg.Matrix {
	s, ok := m.(*linalg.Sparse)
	if !ok {
		return matrix.RowRange(m.Dense(), lo, hi)
	}
	first, end := s.Starts[lo], s.Starts[hi]
	starts := make([]int, hi-lo+1)
	for i := range starts {
		starts[i] = s.Starts[lo+i] - first
	}
	return &linalg.Sparse{Rows: hi - lo, Cols: s.Cols, Starts: starts, Columns: s.Columns[first:end], Values: s.Values[first:end]}
}
