package factored

import (
	"fmt"
	"math"
	"math/bits"
	"slices"
	"sort"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// shardKind names a run of rows. Its one array is their known entries, and its one real lambda.
const shardKind = "known rows"

func init() { blocks.RegisterShard(shardKind, newRows) }

// The operations of a shard. U and the residual R are those of the last fitRows.
const (
	// In: V, and the share of linalg.Ridge. Out: |R|^2, |U|^2 and <R, X>; and R' U.
	fitRows = iota
	// In: Q. Out: R' R Q.
	timesGram
	// In: Q. Out: for each column of X, the squares of R Q added over the rows that know it.
	sumSquares
	// Out: R' R, in its lower triangle.
	wholeGram
	// Out: U.
	leftFactor
)

const (
	// By default a shard has at least so many entries, and so many for each column: it
	// answers with a row for every column, however few entries it has.
	leastEntries, leastInColumn = 1 << 16, 16
	mostShards                  = 64
	// partEntries is the share of a shard that one thread takes at a time.
	partEntries = 1 << 14
)

// setups cuts the rows into runs of about equal entries, which share memory with x.
func setups(x *linalg.Sparse, lambda float64, count int) ([]*pb.ShardSetup, error) {
	if count > x.Rows {
		return nil, fault.Inputf("shards is %d, but the longer side has only %d lines to share out", count, x.Rows)
	}
	if count == 0 {
		most := min(len(x.Values)/max(leastEntries, leastInColumn*x.Cols), mostShards)
		count = 1 << (bits.Len(uint(max(most, 1))) - 1)
	}
	all, lo := make([]*pb.ShardSetup, count), 0
	for k := range all {
		hi := min(max(rowAtShare(x, k+1, count), lo+1), x.Rows-(count-1-k))
		first, end := x.Starts[lo], x.Starts[hi]
		run := &linalg.Sparse{Rows: hi - lo, Cols: x.Cols, Columns: x.Columns[first:end], Values: x.Values[first:end]}
		for _, start := range x.Starts[lo : hi+1] {
			run.Starts = append(run.Starts, start-first)
		}
		rank := likelyRank(x.Cols, len(x.Values))
		all[k], lo = &pb.ShardSetup{
			Kind: shardKind, Arrays: []*pb.Array{array.FromMatrix(run)}, Reals: []float64{lambda},
			Cost: float64(8 * rank * (end - first)), Memory: 8 * int64(2*(end-first)+rank*(run.Rows+2*run.Cols)),
		}, hi
	}
	return all, nil
}

// rowAtShare returns the row at which part/parts of the entries and rows have passed.
func rowAtShare(x *linalg.Sparse, part, parts int) int {
	due := (len(x.Values) + x.Rows) * part / parts
	return sort.Search(x.Rows, func(i int) bool { return x.Starts[i]+i >= due })
}

// rows is a shard.
type rows struct {
	lambda float64
	// The three have the same places.
	known, residual, ones linalg.Sparse
	u, image, out         linalg.Dense
}

func newRows(setup *pb.ShardSetup, _ *blocks.Peers) (blocks.Shard, error) {
	if len(setup.GetArrays()) != 1 || len(setup.GetReals()) != 1 {
		return nil, fmt.Errorf("the setup is not that of %s; run the same release on the coordinator and its workers", shardKind)
	}
	x, err := array.Matrix(setup.GetArrays()[0])
	if err != nil {
		return nil, err
	}
	return rowsOf(x.Sparse(), setup.GetReals()[0]), nil
}

func rowsOf(x *linalg.Sparse, lambda float64) *rows {
	r := &rows{lambda: lambda, known: *x, residual: *x, ones: *x}
	r.residual.Values, r.ones.Values = make([]float64, len(x.Values)), slices.Repeat([]float64{1}, len(x.Values))
	return r
}

// Do implements blocks.Shard.
func (r *rows) Do(op int, in [][]float64) ([][]float64, error) {
	switch op {
	case fitRows:
		r.fit(r.matrix(in[0]), in[1][0])
		residual := r.residual.Values
		sums := []float64{linalg.Dot(residual, residual), linalg.Dot(r.u.Data, r.u.Data), linalg.Dot(residual, r.known.Values)}
		if math.IsNaN(sums[0] - sums[0]) { // it would spoil the next fit, as its guess
			clear(residual)
		}
		return [][]float64{sums, r.back(&r.residual, r.u)}, nil
	case timesGram:
		return [][]float64{r.back(&r.residual, r.times(in[0]))}, nil
	case sumSquares:
		image := r.times(in[0])
		for k, v := range image.Data {
			image.Data[k] = v * v
		}
		return [][]float64{r.back(&r.ones, image)}, nil
	case wholeGram:
		return [][]float64{r.gram()}, nil
	case leftFactor:
		return [][]float64{r.u.Data}, nil
	}
	return nil, fmt.Errorf("a shard of %s has no operation %d", shardKind, op)
}

func (r *rows) matrix(data []float64) linalg.Dense {
	return linalg.Dense{Rows: r.known.Cols, Cols: len(data) / r.known.Cols, Data: data}
}

func (r *rows) fit(v linalg.Dense, share float64) {
	x, parts := &r.known, 1+len(r.known.Values)/partEntries
	resize(&r.u, x.Rows, v.Cols)
	linalg.Parallel(parts, linalg.WorkFunc(func(part int) {
		var ridge linalg.Ridge
		for i, hi := rowAtShare(x, part, parts), rowAtShare(x, part+1, parts); i < hi; i++ {
			columns, values := x.Row(i)
			_, residual := r.residual.Row(i)
			ridge.Solve(r.u.Row(i), residual, v, columns, values, r.lambda, share)
		}
	}))
}

// times returns R q.
func (r *rows) times(data []float64) linalg.Dense {
	q := r.matrix(data)
	resize(&r.image, r.known.Rows, q.Cols)
	r.residual.MulLeft(r.image, false, 1, q, 0)
	return r.image
}

// back returns s' m.
func (r *rows) back(s *linalg.Sparse, m linalg.Dense) []float64 {
	resize(&r.out, s.Cols, m.Cols)
	s.MulLeft(r.out, true, 1, m, 0)
	return r.out.Data
}

func (r *rows) gram() []float64 {
	resize(&r.out, r.known.Cols, r.known.Cols)
	clear(r.out.Data)
	for i := range r.known.Rows {
		columns, values := r.residual.Row(i)
		for a, j := range columns {
			row := r.out.Row(int(j))
			for b, k := range columns[:a+1] {
				row[k] += values[a] * values[b]
			}
		}
	}
	return r.out.Data
}
