package worker

import (
	"bytes"
	"slices"
	"testing"

	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Whatever the codec accepts, it reads as the stock one does, however the bytes
// are split into buffers.
func FuzzCodecAgreesWithProto(f *testing.F) {
	head, _ := proto.Marshal(&pb.HostRequest{Head: &pb.HostRequest_Batch{Batch: &pb.Batch{Lengths: []int64{1, 300}}}})
	data, _ := proto.Marshal(&pb.HostRequest{Data: bytes.Repeat([]byte("0123456"), 40)})
	for _, seed := range [][]byte{nil, head, data, slices.Concat(head, data), slices.Concat(data, head, data), data[:9]} {
		f.Add(seed, uint8(0))
		f.Add(seed, uint8(6))
	}
	f.Fuzz(func(t *testing.T, wire []byte, step uint8) {
		var pieces mem.BufferSlice
		for piece := range slices.Chunk(wire, 1+int(step)) {
			pieces = append(pieces, mem.SliceBuffer(piece))
		}
		var got, want pb.HostRequest
		received := frame{head: &got}
		ours, stock := newCodec().Unmarshal(pieces, &received), proto.Unmarshal(wire, &want)
		switch got.Data = received.data.Materialize(); {
		case ours != nil && stock == nil && len(want.ProtoReflect().GetUnknown()) == 0:
			t.Fatalf("refused %v: %v", &want, ours)
		case ours == nil && stock == nil && len(want.ProtoReflect().GetUnknown()) == 0 && !proto.Equal(&got, &want):
			t.Fatalf("got %v, want %v", &got, &want)
		}
	})
}
