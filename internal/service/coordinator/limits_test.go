package coordinator_test

import (
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/padmm/padmm/internal/service/coordinator"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func (r *rig) upload(messages ...*pb.UploadRequest) (*pb.UploadResponse, error) {
	stream := must(r.bare.Upload(r.t.Context()))
	for _, message := range messages {
		_ = stream.Send(message) // CloseAndRecv tells of any error
	}
	return stream.CloseAndRecv()
}

func needing(bytes int64) *pb.Task {
	task := echoTask(forever, 1)
	task.Options.MemoryBudget = bytes
	return task
}

func TestLimitsNameTheirFlag(t *testing.T) {
	r, ctx := newRig(t, coordinator.Config{Limits: coordinator.Limits{Jobs: 1, Queue: 1, Blocks: 3, Memory: 100, UploadBytes: 500}}), t.Context()
	sharded := echoTask(1, 1)
	sharded.GetModel().Shards = 4
	for flag, task := range map[string]*pb.Task{"--max-blocks": sharded, "--max-memory": needing(101), "--max-upload": echoTask(1, make([]float64, 70)...)} {
		expectCode(t, errorOf(r.Submit(ctx, task, "")), codes.ResourceExhausted, flag)
	}
	// These blocks are not even looked at, or they would be refused as empty.
	many := &pb.Task{Kind: &pb.Task_Problem{Problem: &pb.Problem{Blocks: []*pb.Block{{}, {}, {}, {}}}}}
	expectCode(t, errorOf(r.Submit(ctx, many, "")), codes.ResourceExhausted, "--max-blocks")
	// The stream stays open: the refusal comes from the first message alone.
	stream := must(r.bare.Upload(ctx))
	_ = stream.Send(&pb.UploadRequest{Size: 1 << 60})
	expectCode(t, stream.RecvMsg(&pb.UploadResponse{}), codes.ResourceExhausted, "--max-upload")

	r.submit(needing(100))
	last := must(r.Submit(ctx, needing(1), "last"))
	expectCode(t, errorOf(r.Submit(ctx, needing(1), "")), codes.ResourceExhausted, "--max-queue")
	if again := must(r.Submit(ctx, needing(1), "last")); again.GetId() != last.GetId() || len(r.list()) != 2 {
		t.Errorf("a retry at a full queue gave %v among %v", again, r.list())
	}
}

func TestJobsShareTheMemoryAndKeepTheirOrder(t *testing.T) {
	r := newRig(t, coordinator.Config{Limits: coordinator.Limits{Jobs: 4, Memory: 100}})
	first, second, large, small := r.submit(needing(60)), r.submit(needing(30)), r.submit(needing(60)), r.submit(needing(10))
	r.until(first, past(5))
	r.until(second, past(5))
	r.until(large, in(queued))
	r.until(small, in(queued))
	must(r.Cancel(t.Context(), first))
	r.until(large, in(running))
	r.until(small, in(running))
}

func TestUploadsAreBoundedAndStalledOnesDropped(t *testing.T) {
	r := newRig(t, coordinator.Config{Limits: coordinator.Limits{Uploads: 1}, UploadIdle: time.Hour})
	ends := make(chan error, 2)
	for range 2 {
		stream := must(r.bare.Upload(t.Context()))
		go func() { ends <- stream.RecvMsg(&pb.UploadResponse{}) }()
	}
	expectCode(t, <-ends, codes.ResourceExhausted, "--max-uploads")

	r = newRig(t, coordinator.Config{UploadIdle: time.Millisecond})
	expectCode(t, must(r.bare.Upload(t.Context())).RecvMsg(&pb.UploadResponse{}), codes.DeadlineExceeded, "no chunk")
}

func TestBadSubmissionsMakeNoJob(t *testing.T) {
	r, ctx := newRig(t, coordinator.Config{Check: func(task *pb.Task) (solve.Estimate, error) {
		if task.GetProgram() != nil {
			panic("nil map")
		}
		return checkEcho(task)
	}}), t.Context()
	newer := echoTask(1, 1)
	newer.GetModel().GetData().ProtoReflect().SetUnknown(protowire.AppendVarint(protowire.AppendTag(nil, 99, protowire.VarintType), 1))
	for text, err := range map[string]error{
		"one of problem":   errorOf(r.bare.Submit(ctx, &pb.SubmitRequest{})),
		"no data":          errorOf(r.Submit(ctx, &pb.Task{Kind: &pb.Task_Model{Model: &pb.Model{}}}, "")),
		"request_id":       errorOf(r.Submit(ctx, echoTask(1, 1), strings.Repeat("x", 129))),
		"padmm.v1.Array":   errorOf(r.Submit(ctx, newer, "")),
		"must give the":    errorOf(r.upload()),
		"after 3 of the 5": errorOf(r.upload(&pb.UploadRequest{Size: 5, Chunk: []byte("ab")}, &pb.UploadRequest{Chunk: []byte("c")})),
		"more than the 1":  errorOf(r.upload(&pb.UploadRequest{Size: 1, Chunk: []byte("ab")})),
		"not a serialized": errorOf(r.upload(&pb.UploadRequest{Size: 2, Chunk: []byte("\xff\xff")})),
	} {
		expectCode(t, err, codes.InvalidArgument, text)
	}
	if _, err := r.Submit(ctx, &pb.Task{Kind: &pb.Task_Program{Program: &pb.Program{}}}, ""); status.Code(err) != codes.Internal {
		t.Errorf("a panic in the check gave %v", err)
	}
	if jobs := r.list(); len(jobs) != 0 {
		t.Errorf("made %v", jobs)
	}
}
