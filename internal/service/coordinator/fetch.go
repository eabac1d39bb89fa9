package coordinator

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/service/durable"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	chunkBytes   = 1 << 20
	pieceEntries = chunkBytes / 8
)

// Fetch implements pb.SolverServer.
func (c *Coordinator) Fetch(request *pb.FetchRequest, stream grpc.ServerStreamingServer[pb.FetchResponse]) error {
	j, err := c.find(stream.Context(), request.GetId())
	if err != nil {
		return err
	}
	switch record := j.describe(); {
	case request.GetWithState() && !request.GetSerialized():
		return status.Error(codes.InvalidArgument, "with_state needs serialized")
	case record.GetState() == pb.JobState_JOB_STATE_FAILED:
		return status.Errorf(codes.FailedPrecondition, "job %s has no result, because it failed: %s", j.id, record.GetMessage())
	case !hasEnded(record):
		return status.Errorf(codes.FailedPrecondition, "job %s has not ended; watch it until it has, or cancel it to get its current iterate", j.id)
	}
	send := func(response *pb.FetchResponse) error {
		c.metrics.bytes.WithLabelValues("result").Add(float64(proto.Size(response)))
		return stream.Send(response)
	}
	if request.GetSerialized() {
		err = c.sendFile(j.id, resultFile, send)
	} else {
		err = c.sendPieces(j.id, send)
	}
	if err == nil && request.GetWithState() {
		err = c.sendState(j, send)
	}
	if err == nil {
		return nil
	}
	if _, gone := c.find(stream.Context(), j.id); gone != nil {
		return gone
	}
	return toStatus(err).Err()
}

// sendState leaves out a damaged state, without which the result is still whole.
func (c *Coordinator) sendState(j *job, send func(*pb.FetchResponse) error) error {
	err := c.sendFile(j.id, stateFile, send)
	if !errors.Is(err, durable.ErrDamaged) {
		return err
	}
	j.log.Warn("sending the result without its state", zap.Error(err))
	return send(&pb.FetchResponse{Warning: clip("the result comes without its state, so a warm start from it is slower: " + err.Error())})
}

func (c *Coordinator) sendFile(id string, format durable.Format, send func(*pb.FetchResponse) error) error {
	payload, err := c.store.open(id, format)
	if err != nil {
		return err
	}
	defer payload.Close()
	for left := payload.Size(); left > 0 && err == nil; left -= chunkBytes {
		chunk := make([]byte, min(left, chunkBytes))
		if _, err = io.ReadFull(payload, chunk); err == nil {
			err = send(&pb.FetchResponse{Part: &pb.FetchResponse_Chunk{Chunk: chunk}})
		}
	}
	return err
}

func (c *Coordinator) sendPieces(id string, send func(*pb.FetchResponse) error) error {
	result, arrays := &pb.Result{}, c.store.arrays(id)
	defer arrays.Close()
	if err := c.store.readInto(arrays, id, resultFile, result); err != nil {
		return err
	}
	pieces, err := cut(result)
	for i := 0; i < len(pieces) && err == nil; i++ {
		err = send(&pb.FetchResponse{Part: &pb.FetchResponse_Piece{Piece: pieces[i]}})
	}
	for _, response := range cutSchema(result.GetSchema()) {
		if err == nil {
			err = send(response)
		}
	}
	return err
}

// cutSchema deals a schema's columns into pieces of about a chunk.
func cutSchema(schema *pb.Schema) (responses []*pb.FetchResponse) {
	if schema == nil {
		return nil
	}
	const framing = 16 // at most, around a string or a column
	var size int
	begin := func(next *pb.Schema, continues bool) {
		schema, size = next, proto.Size(next)
		responses = append(responses, &pb.FetchResponse{Part: &pb.FetchResponse_Piece{Piece: &pb.Result{Schema: next}}, ContinuesColumn: continues})
	}
	columns := schema.GetColumns()
	schema.Columns = nil
	begin(schema, false)
	for _, column := range columns {
		if size >= chunkBytes {
			begin(&pb.Schema{}, false)
		}
		part := &pb.Column{Name: column.GetName(), Fill: column.Fill}
		schema.Columns, size = append(schema.Columns, part), size+proto.Size(part)+framing
		for _, category := range column.GetCategories() {
			if size >= chunkBytes {
				part = &pb.Column{Name: column.GetName()}
				begin(&pb.Schema{Columns: []*pb.Column{part}}, true)
			}
			part.Categories, size = append(part.Categories, category), size+len(category)+framing
		}
	}
	return responses
}

// cut returns the pieces that FetchResponse describes. They share the result's
// memory.
func cut(result *pb.Result) ([]*pb.Result, error) {
	pieces := []*pb.Result{{Summary: result.GetSummary()}}
	add := func(arrays []*pb.NamedArray, wrap func([]*pb.NamedArray) *pb.Result) error {
		for _, named := range arrays {
			matrix, err := array.Raw(named.GetArray())
			if err != nil {
				return fmt.Errorf("the stored array %s is %w: %w", named.GetName(), durable.ErrDamaged, err)
			}
			for values := range slices.Chunk(matrix.Dense().Data, pieceEntries) {
				part := &pb.Array{Shape: named.GetArray().GetShape(), Values: values}
				pieces = append(pieces, wrap([]*pb.NamedArray{{Name: named.GetName(), Array: part}}))
			}
		}
		return nil
	}
	err := errors.Join(
		add(result.GetBlocks(), func(a []*pb.NamedArray) *pb.Result { return &pb.Result{Blocks: a} }),
		add(result.GetDuals(), func(a []*pb.NamedArray) *pb.Result { return &pb.Result{Duals: a} }),
		add(result.GetCertificate(), func(a []*pb.NamedArray) *pb.Result { return &pb.Result{Certificate: a} }))
	for labels := range slices.Chunk(result.GetLabels(), pieceEntries) {
		pieces = append(pieces, &pb.Result{Labels: labels})
	}
	return pieces, err
}
