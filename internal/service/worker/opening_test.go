package worker_test

import (
	"bytes"
	"testing"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/service/worker"
	"github.com/padmm/padmm/internal/service/worker/workertest"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// A large problem of proxes alone sends its moves and rounds as one batch, and its
// multipliers read the last images again. The limit is past the start of the history.
func TestALargeProblemOfProxesHasTheSameIteratesAnywhere(t *testing.T) {
	const rows, cols = 420, 40
	nuclear, l1 := &pb.Prox{Kind: &pb.Prox_Nuclear{Nuclear: &pb.Nuclear{}}}, &pb.Prox{Kind: &pb.Prox_L1{L1: &pb.L1{Weight: new(0.05)}}}
	problem := &pb.Problem{
		Blocks: []*pb.Block{
			{Name: "a", Shape: []int64{rows, cols}, Prox: nuclear}, {Name: "b", Shape: []int64{rows, cols}, Prox: nuclear},
			{Name: "c", Shape: []int64{rows, cols}, Prox: l1},
		},
		Constraints: []*pb.Constraint{{Name: "sum", Terms: []*pb.Term{{Block: "a"}, {Block: "b", Scale: new(-2.0)}, {Block: "c"}}, Rhs: gaussian(1, rows, cols)}},
	}
	pool := newPool(t, worker.Options{}, workertest.Addresses(t, 3, workertest.Options{})...)
	for _, shards := range []int32{1, 5} {
		task := &pb.Task{Kind: &pb.Task_Problem{Problem: problem}, Options: &pb.Options{Shards: shards, Tol: 1e-10, MaxIter: 55}}
		if !bytes.Equal(untimed(t, task, blocks.Local{}), untimed(t, task, pool.Site("", 0))) {
			t.Errorf("in %d shards the results differ", shards)
		}
	}
}
