package resultdir

import (
	"runtime"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func TestALargeWarmStartStaysOffTheHeap(t *testing.T) {
	const size = 4 << 20
	dir, store := t.TempDir(), spill.New(t.TempDir(), size)
	defer store.Close()
	if !store.Spills(size) {
		t.Skip("arrays do not spill on", runtime.GOOS)
	}
	x := array.FromData([]int64{size / 64, 8}, testkit.Normal(testkit.Rand(1), size/8))
	want := &pb.WarmStart{
		Blocks: []*pb.NamedArray{{Name: "x", Array: x}}, Duals: []*pb.NamedArray{{Name: "y", Array: x}},
		State: &pb.State{Version: 1, Blocks: []*pb.BlockState{{Name: "x", X: x}}},
	}
	must[Written](t)(Write(dir, &pb.Result{Summary: &pb.Summary{}, Blocks: want.Blocks, Duals: want.Duals, State: want.State}))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	got := must[*pb.WarmStart](t)(WarmStart(dir, store))
	runtime.ReadMemStats(&after)
	must[Written](t)(Write(dir, &pb.Result{Summary: &pb.Summary{}})) // as when --out names the same folder
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > size/4 || !proto.Equal(got, want) {
		t.Errorf("the start has changed, or took %d bytes", allocated)
	}
}
