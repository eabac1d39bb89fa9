package worker_test

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/service/worker"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// These tests speak worker.proto through the generated stubs and the stock codec.

func host(t *testing.T, address string, requests ...*pb.HostRequest) pb.BlockWorker_HostClient {
	conn, err := grpc.NewClient("passthrough:///"+address, grpc.WithTransportCredentials(insecure.NewCredentials()))
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	stream, err := pb.NewBlockWorkerClient(conn).Host(t.Context())
	must(t, err)
	for _, request := range requests {
		_ = stream.Send(request) // Recv tells of a refusal
	}
	must(t, stream.CloseSend())
	return stream
}

func opening(job string, data []byte, sizes ...int64) *pb.HostRequest {
	return &pb.HostRequest{Head: &pb.HostRequest_Opening{Opening: &pb.Opening{JobId: job, Sizes: sizes}}, Data: data}
}

func batch(data []byte, lengths []int64, calls ...[]byte) *pb.HostRequest {
	packed := slices.Concat(calls...)
	return &pb.HostRequest{Head: &pb.HostRequest_Batch{Batch: &pb.Batch{PackedBytes: int64(len(packed)), Lengths: lengths}}, Data: append(packed, data...)}
}

func words(w ...uint64) []byte {
	data, _ := binary.Append(nil, binary.LittleEndian, w)
	return data
}

func TestAStockClientIsUnderstood(t *testing.T) {
	setup, err := proto.Marshal(setups(1)[0])
	must(t, err)
	payload := append(words(0), array.Bytes(testkit.Normal(testkit.Rand(1), 50_000))...)
	requests := []*pb.HostRequest{
		opening("job", setup[:1], int64(len(setup))), {Data: setup[1:]},
		batch(nil, []int64{50_000}, worker.PackCall(0, 1)), {},
	}
	for chunk := range slices.Chunk(payload, 30_001) { // not on the boundaries of numbers
		requests = append(requests, &pb.HostRequest{Data: chunk})
	}
	stream := host(t, startEcho(t, new(echo)).Address, requests...)

	opened, err := stream.Recv()
	if err != nil || opened.GetReports() == nil {
		t.Fatalf("the opening was answered with %v, %v", opened, err)
	}
	answer, err := stream.Recv()
	must(t, err)
	got := answer.GetData()[answer.GetReports().GetPackedBytes():]
	for len(got) < len(payload) {
		more, err := stream.Recv()
		must(t, err)
		got = append(got, more.GetData()...)
	}
	if !bytes.Equal(got, payload) {
		t.Error("the array came back changed")
	}
}

func TestMalformedStreamsAreRefused(t *testing.T) {
	site := new(echo)
	address := startEcho(t, site).Address
	good := opening("job", nil, 0) // an empty setup is block 0
	call := worker.PackCall(0)
	for name, c := range map[string]struct {
		requests []*pb.HostRequest
		want     codes.Code
	}{
		"no opening":         {[]*pb.HostRequest{batch(nil, nil)}, codes.InvalidArgument},
		"no job":             {[]*pb.HostRequest{opening("", nil, 0)}, codes.InvalidArgument},
		"two openings":       {[]*pb.HostRequest{good, good}, codes.InvalidArgument},
		"bad setup":          {[]*pb.HostRequest{opening("job", []byte{0xff}, 1)}, codes.InvalidArgument},
		"huge setup":         {[]*pb.HostRequest{opening("job", nil, 1<<62, 1<<62)}, codes.ResourceExhausted},
		"huge array":         {[]*pb.HostRequest{good, batch(nil, []int64{1 << 61})}, codes.ResourceExhausted},
		"negative length":    {[]*pb.HostRequest{good, batch(nil, []int64{-1})}, codes.InvalidArgument},
		"unknown array":      {[]*pb.HostRequest{good, batch(nil, nil, worker.PackCall(0, 1))}, codes.InvalidArgument},
		"unknown block":      {[]*pb.HostRequest{good, batch(nil, nil, worker.PackCall(5))}, codes.InvalidArgument},
		"block twice":        {[]*pb.HostRequest{good, batch(nil, nil, call, call)}, codes.InvalidArgument},
		"half a call":        {[]*pb.HostRequest{good, batch(nil, nil, call[:2])}, codes.InvalidArgument},
		"huge calls":         {[]*pb.HostRequest{good, {Head: &pb.HostRequest_Batch{Batch: &pb.Batch{PackedBytes: 1 << 40}}}}, codes.InvalidArgument},
		"unknown encoding":   {[]*pb.HostRequest{good, batch(words(2), []int64{4097})}, codes.Internal},
		"entry past the end": {[]*pb.HostRequest{good, batch(slices.Concat(words(1), make([]byte, 8*64), words(2, 7)), []int64{4097})}, codes.Internal},
		"long payload":       {[]*pb.HostRequest{good, batch(make([]byte, 9), []int64{1})}, codes.Internal},
		"short payload":      {[]*pb.HostRequest{good, batch(make([]byte, 7), []int64{1})}, codes.Internal},
		"early head":         {[]*pb.HostRequest{good, batch(nil, []int64{1}), batch(make([]byte, 8), nil)}, codes.Internal},
	} {
		stream := host(t, address, c.requests...)
		var err error
		for err == nil {
			_, err = stream.Recv()
		}
		if status.Code(err) != c.want {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
	eventually(t, "nothing is held", func() bool { return site.held.Load() == 0 })
}
