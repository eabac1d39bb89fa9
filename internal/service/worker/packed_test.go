package worker

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/testkit"
)

// scramble sets about half of a message's fields, whichever it has by now.
func scramble(rng *rand.Rand, m protoreflect.Message) {
	value := func(field protoreflect.FieldDescriptor) protoreflect.Value {
		n := []int64{0, 1, -1, rng.Int64()}[rng.IntN(4)]
		switch field.Kind() {
		case protoreflect.BoolKind:
			return protoreflect.ValueOfBool(n != 0)
		case protoreflect.EnumKind:
			return protoreflect.ValueOfEnum(protoreflect.EnumNumber(n))
		case protoreflect.Int32Kind:
			return protoreflect.ValueOfInt32(int32(n))
		case protoreflect.Int64Kind:
			return protoreflect.ValueOfInt64(n)
		}
		return protoreflect.ValueOfFloat64(math.Copysign(float64(n)/3, rng.NormFloat64()))
	}
	for i := range m.Descriptor().Fields().Len() {
		switch field := m.Descriptor().Fields().Get(i); {
		case rng.IntN(2) == 0:
		case field.IsList():
			for range rng.IntN(200) {
				m.Mutable(field).List().Append(value(field))
			}
		case field.Message() != nil:
			scramble(rng, m.Mutable(field).Message())
		default:
			m.Set(field, value(field))
		}
	}
}

func scrambledCall(rng *rand.Rand) (*blocks.Call, *wireCall) {
	call := &blocks.Call{Stage: rng.Int32N(5) - 1, Out: [][]float64{make([]float64, rng.IntN(3)), nil}[:rng.IntN(3)]}
	scramble(rng, call.Request.ProtoReflect())
	scramble(rng, call.Report.ProtoReflect())
	slots := []blocks.Slot{0, blocks.SlotAt(rng.Int32(), rng.Int()>>33), blocks.SlotAt(0, 0)}
	return call, &wireCall{reads: slots[rng.IntN(4):], writes: slots[:rng.IntN(4)], arrays: rng.Perm(rng.IntN(4))}
}

func TestUnpackingLeavesNothingOfTheLastCall(t *testing.T) {
	rng, got, wire := testkit.Rand(1), new(blocks.Call), new(wireCall)
	for range 300 {
		want, sent := scrambledCall(rng)
		packed := packReport(packCall(nil, want, sent), want)
		u := unpacker{rest: packed}
		u.call(got, wire)
		u.report(got)
		if u.failed || len(u.rest) > 0 || got.Stage != want.Stage || !proto.Equal(&got.Request, &want.Request) || !proto.Equal(&got.Report, &want.Report) {
			t.Fatalf("%v and %v came back as %v and %v", &want.Request, &want.Report, &got.Request, &got.Report)
		}
		if !slices.Equal(wire.reads, sent.reads) || !slices.Equal(wire.writes, sent.writes) || !slices.Equal(wire.arrays, sent.arrays) ||
			!slices.EqualFunc(got.Out, want.Out, func(a, b []float64) bool { return len(a) == len(b) }) {
			t.Fatalf("%v and %v came back as %v and %v", sent, want.Out, wire, got.Out)
		}
		u = unpacker{rest: packed[:rng.IntN(len(packed))]}
		u.call(got, wire)
		if u.report(got); !u.failed {
			t.Fatal("a part passed for the whole")
		}
	}
}

func FuzzUnpackedCallsPackAgain(f *testing.F) {
	for seed := range uint64(4) {
		call, wire := scrambledCall(testkit.Rand(seed))
		f.Add(packCall(nil, call, wire))
	}
	f.Fuzz(func(t *testing.T, packed []byte) {
		var first, second blocks.Call
		var wire wireCall
		u := unpacker{rest: packed}
		if u.call(&first, &wire); u.failed {
			return
		}
		u = unpacker{rest: packCall(nil, &first, &wire)}
		if u.call(&second, &wire); u.failed || !proto.Equal(&first.Request, &second.Request) {
			t.Fatalf("%v came back as %v", &first.Request, &second.Request)
		}
	})
}
