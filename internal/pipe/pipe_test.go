package pipe

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// randomize sets nearly every field. Of those in a oneof, one is left at random.
func randomize(t *testing.T, rng *rand.Rand, message protoreflect.Message) {
	switch m := message.Interface().(type) {
	case *pb.Array:
		m.Shape, m.Data = []int64{2, 3}, array.Bytes(testkit.Normal(rng, 6))
		if rng.IntN(2) == 0 {
			m.Data, m.Sparse = nil, &pb.SparseRows{RowStarts: []int64{0, 1, 2}, Columns: []int32{2, 0}, Values: testkit.Normal(rng, 2)}
		}
		return
	case *durationpb.Duration:
		proto.Merge(m, durationpb.New(1500*time.Millisecond))
		return
	}
	fields := message.Descriptor().Fields()
	for _, i := range rng.Perm(fields.Len()) {
		field := fields.Get(i)
		value := func(blank protoreflect.Value) protoreflect.Value {
			switch field.Kind() {
			case protoreflect.MessageKind:
				randomize(t, rng, blank.Message())
				return blank
			case protoreflect.EnumKind:
				return protoreflect.ValueOfEnum(field.Enum().Values().Get(1).Number())
			}
			samples := map[protoreflect.Kind]any{
				protoreflect.BoolKind: true, protoreflect.StringKind: "a \"naïve\"\n{", protoreflect.DoubleKind: rng.NormFloat64(),
				protoreflect.Int32Kind: -rng.Int32(), protoreflect.Int64Kind: rng.Int64(),
				protoreflect.Uint32Kind: rng.Uint32(), protoreflect.Uint64Kind: rng.Uint64(),
			}
			if samples[field.Kind()] == nil {
				t.Fatalf("%s is of a type that the pipe does not carry", field.FullName())
			}
			return protoreflect.ValueOf(samples[field.Kind()])
		}
		switch {
		case rng.IntN(10) == 0:
		case field.IsList():
			for list := message.Mutable(field).List(); list.Len() < 2; {
				list.Append(value(list.NewElement()))
			}
		default:
			message.Set(field, value(message.NewField(field)))
		}
	}
}

func bytesOf(t *testing.T, frames ...frame) []byte {
	t.Helper()
	var wire bytes.Buffer
	for _, f := range frames {
		if err := f.write(bufio.NewWriter(&wire)); err != nil {
			t.Fatal(err)
		}
	}
	return wire.Bytes()
}

func TestEveryFieldOfATaskSurvivesThePipe(t *testing.T) {
	for seed := range uint64(100) {
		want := &pb.Task{Options: &pb.Options{}}
		randomize(t, testkit.Rand(seed), want.ProtoReflect())
		f, err := readFrame(bytes.NewReader(bytesOf(t, event("task", func(e *encoder) { e.message(want.ProtoReflect()) }))))
		if err != nil {
			t.Fatal(err)
		}
		r, err := f.request()
		if err != nil {
			t.Fatal(err)
		}
		got := &pb.Task{}
		if err := f.complete(got, r); err != nil || !proto.Equal(got, want) {
			t.Fatalf("seed %d: got %v, %v\nwant %v", seed, got, err, want)
		}
	}
}

func TestAMalformedArrayIsAnError(t *testing.T) {
	for _, text := range []string{
		`{"$shape":[1],"$parts":[]}`, `{"$shape":[1],"$parts":[0]}`, `{"$shape":[1],"$parts":[2]}`,
		`{"$shape":[1],"$parts":[1,1]}`, `{"$shape":["1"],"$parts":[1]}`, `{"$parts":[1]}`, `{"$shape":[-1],"$parts":[1]}`,
	} {
		f := frame{[]byte(`{"task":{"model":{"data":` + text + `}}}`), make([]byte, 8)}
		r, err := f.request()
		if err != nil {
			t.Fatal(err)
		}
		if err := f.complete(&pb.Task{}, r); err == nil || !strings.HasPrefix(err.Error(), "model: data: ") {
			t.Errorf("%s: got %v", text, err)
		}
	}
}

func TestServeOutlivesItsParentOnlyToCancelAJob(t *testing.T) {
	for request, wantCancelled := range map[string]bool{`{}`: false, `{"coordinator":"127.0.0.1:1"}`: true} {
		cancelled := make(chan bool, 1)
		run := func(ctx context.Context, _ *pb.Task, _ Place, config solve.Config, _ func(string)) (*pb.Result, error) {
			select {
			case <-config.Stop:
				cancelled <- true
			case <-ctx.Done():
				cancelled <- false
			}
			return &pb.Result{}, nil
		}
		if err := Serve(bytes.NewReader(bytesOf(t, frame{[]byte(request)})), io.Discard, Solver{Run: run}); err != nil {
			t.Fatal(err)
		}
		if got := <-cancelled; got != wantCancelled {
			t.Errorf("%s: cancelled is %v", request, got)
		}
	}
}
