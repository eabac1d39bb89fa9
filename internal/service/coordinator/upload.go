package coordinator

import (
	"cmp"
	"errors"
	"io"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

type uploadStream = grpc.ClientStreamingServer[pb.UploadRequest, pb.UploadResponse]

// Upload implements pb.SolverServer.
func (c *Coordinator) Upload(stream uploadStream) error {
	ctx := stream.Context()
	select {
	case c.uploads <- struct{}{}:
		defer func() { <-c.uploads }()
	default:
		return c.refuse(ctx, fault.Limitf("%d uploads are in progress, which is the limit (--max-uploads); try again shortly", c.config.Uploads))
	}
	arrays := c.store.arrays("")
	defer arrays.Close()
	from, task, err := c.receive(stream, arrays)
	if err != nil {
		return c.refuse(ctx, err)
	}
	j, err := c.admit(from, task)
	if err != nil {
		return c.refuse(ctx, err)
	}
	return stream.SendAndClose(&pb.UploadResponse{Job: j.describe()})
}

// receive parses the chunks as they come.
func (c *Coordinator) receive(stream uploadStream, arrays *spill.Store) (from request, task *pb.Task, err error) {
	first, err := c.nextChunk(stream)
	if err != nil && !errors.Is(err, io.EOF) {
		return from, nil, err
	}
	size := first.GetSize()
	if size <= 0 {
		return from, nil, fault.Inputf("the first message must give the size of the serialized task; found %d", size)
	}
	from, task = requestBy(stream.Context(), first.GetRequestId()), &pb.Task{}
	if err := c.screen(from, size); err != nil {
		return from, nil, err
	}
	chunks := &chunkReader{next: func() (*pb.UploadRequest, error) { return c.nextChunk(stream) }, size: size}
	chunks.take(first, nil)
	if err = arrays.UnmarshalSized(chunks, size, task); err != nil {
		err = fault.Inputf("the chunks are not a serialized padmm.v1.Task: %w", err)
	}
	_, streamErr := io.Copy(io.Discard, chunks)
	return from, task, cmp.Or(streamErr, err)
}

// chunkReader reads the chunks of an upload, and holds them to the size that was announced.
type chunkReader struct {
	next           func() (*pb.UploadRequest, error)
	size, received int64
	chunk          []byte
	err            error
}

func (r *chunkReader) take(message *pb.UploadRequest, err error) {
	r.chunk, r.err = message.GetChunk(), err
	switch r.received += int64(len(r.chunk)); {
	case r.received > r.size:
		r.chunk, r.err = nil, fault.Inputf("the chunks hold more than the %d bytes announced", r.size)
	case r.received < r.size && errors.Is(err, io.EOF):
		r.err = fault.Inputf("the upload ended after %d of the %d bytes announced", r.received, r.size)
	}
}

func (r *chunkReader) Read(p []byte) (int, error) {
	for len(r.chunk) == 0 {
		if r.err != nil {
			return 0, r.err
		}
		r.take(r.next())
	}
	n := copy(p, r.chunk)
	r.chunk = r.chunk[n:]
	return n, nil
}

// nextChunk is Recv with a limit on the wait. After that limit Recv is ended by
// the return of the handler.
func (c *Coordinator) nextChunk(stream uploadStream) (*pb.UploadRequest, error) {
	var message *pb.UploadRequest
	received := make(chan error, 1)
	go func() {
		var err error
		message, err = stream.Recv()
		received <- err
	}()
	select {
	case err := <-received:
		return message, err
	case <-c.closing.Done():
		return nil, errClosing
	case <-time.After(c.config.UploadIdle):
		return nil, status.Errorf(codes.DeadlineExceeded, "no chunk came for %v", c.config.UploadIdle)
	}
}
