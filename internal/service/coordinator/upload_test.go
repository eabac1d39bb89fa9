package coordinator_test

import (
	"context"
	"runtime"
	"runtime/debug"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/service/coordinator"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func TestALargeTaskStaysOffTheHeap(t *testing.T) {
	const size = 16 << 20
	if runtime.GOOS != "linux" {
		t.Skip("arrays do not spill on", runtime.GOOS)
	}
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(15 * size))
	data := testkit.Normal(testkit.Rand(1), size/8)
	sent := &pb.Task{
		Kind:      &pb.Task_Model{Model: &pb.Model{Name: "rpca", Data: array.FromData([]int64{size / 64, 8}, data)}},
		WarmStart: &pb.WarmStart{Blocks: []*pb.NamedArray{{Name: "L", Array: &pb.Array{Values: data}}}},
	}
	live := func() uint64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // the first leaves gRPC its pooled buffers
		runtime.ReadMemStats(&stats)
		return stats.HeapAlloc
	}
	before, looked := live(), make(chan struct{}, 2)
	look := func(when string, task *pb.Task) {
		if now := live(); now > before+size/2 || !proto.Equal(task, sent) {
			t.Errorf("%s, the task has changed or the heap went from %d to %d bytes", when, before, now)
		}
		looked <- struct{}{}
	}
	r := newRig(t, coordinator.Config{
		Site:  func(string, int) blocks.Site { return blocks.Local{} },
		Check: func(task *pb.Task) (solve.Estimate, error) { look("uploaded", task); return solve.Estimate{}, nil },
		Run: func(_ context.Context, task *pb.Task, _ solve.Config) (*pb.Result, error) {
			look("running", task)
			return &pb.Result{Summary: &pb.Summary{Status: pb.Status_STATUS_SOLVED}}, nil
		},
	})
	if r.until(r.submit(sent), in(finished)); len(looked) != 2 {
		t.Errorf("the task was seen %d times", len(looked))
	}
}
