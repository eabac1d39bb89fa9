package models

import (
	"context"
	"fmt"
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

var rpcaModel = Model{
	Name:       "rpca",
	Summary:    "robust PCA: split a matrix into a low-rank and a sparse part",
	Parameters: []string{"lambda", "mu", "shards", "worker_files"},
	missing:    true,
	size:       rpcaSize,
	build:      newRPCA,
}

const sparsePart = "S"

// rpca is
//
//	minimise |L|_* + lambda |S|_1 + mu/2 |data - L - S|^2  over the known entries,
//
// where mu is infinite unless it is given.
type rpca struct{ split }

func rpcaSize(spec *pb.Model) (int, int64, error) {
	if valueOr(spec.Mu, 1) == 0 {
		return 0, 0, fault.Inputf("mu is 0, so noise would take all the data; use a positive mu, or leave it out for no noise")
	}
	return splitSize(spec)
}

func newRPCA(spec *pb.Model) (_ formulation.Formulation, err error) {
	var data linalg.Dense
	if len(spec.GetWorkerFiles()) == 0 {
		if data, _, err = dataWithGaps(spec, false); err != nil {
			return nil, err
		}
	}
	return &rpca{newSplit(spec, 1, loss{noise: valueOr(spec.Mu, barred)}, data)}, nil
}

// Sharding settles lambda, whose default needs the shape of the workers' files.
func (m *rpca) Sharding() *blocks.Sharding {
	long := float64(max(m.shape.Rows, m.shape.Cols))
	missing := float64(countGaps(m.data.Data))
	m.loss.outlier = valueOr(m.spec.Lambda, 1/math.Sqrt(long*(1-missing/float64(m.shape.Len()))))
	return m.split.Sharding()
}

func (m *rpca) Start(blocks, duals []*pb.NamedArray) (formulation.Point, error) {
	return given(blocks, shapes{lowRank: m.shape, sparsePart: m.shape}, duals, shapes{fit: m.shape})
}

func (m *rpca) Finish(ctx context.Context, at formulation.Iterate, result *pb.Result) error {
	s, err := m.finish(ctx, at, result)
	if err != nil {
		return err
	}
	inColumns := m.spec.GetSamplesInColumns()
	sparse, low := someSamples(s, inColumns), someSamples(m.shape.View(array.Floats(result.GetBlocks()[0].GetArray().GetData())), inColumns)
	original := minus(low, times(-1, sparse)) // the data in the workers' files, to the tolerance and the noise
	if m.data.Data != nil {
		original = someSamples(m.data, inColumns)
	}
	result.Previews = previews(original, low, sparse, m.spec.GetImageHeight())
	counted, err := m.census(ctx, at)
	if err != nil {
		return err
	}
	if counted.missing > 0 {
		note(result, fmt.Sprintf("%d of the %d entries are missing; L fills them in, and S is 0 there", counted.missing, m.shape.Len()))
		counted.noteEmpty(result, [2]string{"0", "0"})
	}
	result.Blocks = append(result.Blocks, named(sparsePart, s))
	return nil
}
