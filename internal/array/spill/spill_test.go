package spill_test

import (
	"bytes"
	"io"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func messages() []proto.Message {
	rng := testkit.Rand(1)
	vector := func(n int) *pb.Array { return array.FromVector(testkit.Normal(rng, n)) }
	named := []*pb.NamedArray{{Name: "a", Array: vector(3)}, {Name: "b", Array: vector(20_000)}, {}, {Name: "c", Array: &pb.Array{Values: testkit.Normal(rng, 9000)}}}
	return []proto.Message{
		&pb.Task{},
		&pb.Term{Block: "x", Left: &pb.Array{Shape: []int64{1, 1}, Sparse: &pb.SparseRows{Columns: make([]int32, 70_000), Values: testkit.Normal(rng, 70_000)}}},
		&pb.Task{
			Kind:    &pb.Task_Model{Model: &pb.Model{Name: "rpca", Data: vector(30_000), Lambda: new(0.0), Shards: 3, Labels: vector(5)}},
			Options: &pb.Options{Tol: 1}, WarmStart: &pb.WarmStart{Blocks: named},
		},
		&pb.Result{
			Summary: &pb.Summary{Figures: map[string]float64{"x": 1, "y": 2, "z": 3}}, Blocks: named, Duals: named, Labels: []int32{1, -1},
			History: slices.Repeat([]*pb.Progress{{Iteration: 1, Step: 2}}, 9000), State: &pb.State{DualPeak: 1, Blocks: []*pb.BlockState{{X: vector(9000), Metric: 1}}},
		},
	}
}

func TestMessagesKeepTheirEncoding(t *testing.T) {
	store := spill.New(t.TempDir(), 1<<20)
	defer store.Close()
	for _, message := range messages() {
		want, _ := proto.MarshalOptions{Deterministic: true}.Marshal(message)
		parts, err := spill.Marshal(message)
		if err != nil || !bytes.Equal(bytes.Join(parts, nil), want) {
			t.Errorf("%T is encoded otherwise than by the library: %v", message, err)
		}
		for _, s := range []*spill.Store{nil, store} {
			got := message.ProtoReflect().New().Interface()
			if err := s.Unmarshal(bytes.NewReader(want), got); err != nil || !proto.Equal(got, message) {
				t.Errorf("%T came back changed: %v", message, err)
			}
			if len(want) > 0 && s.Unmarshal(bytes.NewReader(want[:len(want)/3]), got) == nil {
				t.Errorf("a third of a %T passed for a whole", message)
			}
		}
	}
}

// UnmarshalSized reads uploads, so it must agree with the library on any bytes.
func TestSizedReadingAgreesWithTheLibrary(t *testing.T) {
	encode := func(m proto.Message) []byte { data, _ := proto.Marshal(m); return data }
	values := encode(&pb.Array{Values: make([]float64, 9000)})
	deep := structpb.NewStringValue(strings.Repeat("x", 1<<16))
	for range 100 {
		deep = structpb.NewListValue(&structpb.ListValue{Values: []*structpb.Value{deep}})
	}
	for name, data := range map[string][]byte{
		"two runs of values":  slices.Concat(values, encode(&pb.Array{Values: []float64{1}}), values),
		"a part of a value":   protowire.AppendBytes([]byte{values[0]}, make([]byte, 1<<16+1)),
		"a claim of 32 TiB":   protowire.AppendVarint([]byte{values[0]}, 1<<45),
		"a cut-off array":     values[:len(values)-8],
		"a very deep message": encode(&pb.Array{Rows: []*structpb.ListValue{deep.GetListValue()}}),
	} {
		got, want, rest := &pb.Array{}, &pb.Array{}, bytes.NewBuffer(append(slices.Clone(data), "next"...))
		ours, stock := spill.Memory.UnmarshalSized(rest, int64(len(data)), got), proto.Unmarshal(data, want)
		if (ours == nil) != (stock == nil) || ours == nil && (!proto.Equal(got, want) || rest.String() != "next") {
			t.Errorf("%s: got %v, and the library %v", name, ours, stock)
		}
	}
}

func TestALargeArrayStaysOffTheHeap(t *testing.T) {
	const n = 1 << 20
	dir := t.TempDir()
	store := spill.New(dir, 8*n)
	defer store.Close()
	if !store.Spills(8 * n) {
		t.Skip("arrays do not spill on", runtime.GOOS)
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	v := store.Floats(n)
	v[0], v[n-1] = 1, 2
	time.Sleep(50 * time.Millisecond) // its pages are evicted meanwhile
	parts, _ := spill.Marshal(&pb.NamedArray{Array: array.FromVector(v)})
	readers, got := make([]io.Reader, len(parts)), &pb.NamedArray{}
	for i, part := range parts {
		readers[i] = bytes.NewReader(part)
	}
	err := store.Unmarshal(io.MultiReader(readers...), got)
	runtime.ReadMemStats(&after)
	if back := array.Floats(got.GetArray().GetData()); err != nil || back[0] != 1 || back[n-1] != 2 || after.TotalAlloc-before.TotalAlloc > 4*n {
		t.Errorf("%v after allocating %d bytes", err, after.TotalAlloc-before.TotalAlloc)
	}
	if files, _ := os.ReadDir(dir); len(files) > 0 {
		t.Errorf("a crash would leave %v behind", files)
	}
}
