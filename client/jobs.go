package client

import (
	"context"
	"crypto/rand"
	"errors"
	"io"
	"iter"
	"slices"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array/spill"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const chunkBytes = 1 << 20

// Solve submits a task, waits for it and returns its result, whose status may be
// other than solved. The job stays on the coordinator, and goes on if ctx ends.
func (c *Client) Solve(ctx context.Context, task *pb.Task) (*Result, error) {
	job, err := c.Submit(ctx, task, "")
	if err != nil {
		return nil, err
	}
	if _, err := c.Watch(ctx, job.GetId(), nil); err != nil {
		return nil, err
	}
	return c.Fetch(ctx, job.GetId())
}

// Submit queues a task of any size, and returns once it is on the coordinator's
// disk. However often a call is repeated with one request id, it makes one job.
// An empty id stands for a fresh one, which covers this call's own retries.
func (c *Client) Submit(ctx context.Context, task *pb.Task, requestID string) (*pb.Job, error) {
	if requestID == "" {
		requestID = rand.Text()
	}
	if proto.Size(task) <= chunkBytes {
		response, err := unary(ctx, c, c.solver.Submit, &pb.SubmitRequest{Task: task, RequestId: requestID})
		return response.GetJob(), err
	}
	parts, err := spill.Marshal(task)
	if err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	var response *pb.UploadResponse
	err = c.retry(ctx, func(ctx context.Context, option grpc.CallOption, _ func()) error {
		stream, err := c.solver.Upload(ctx, option)
		if err != nil {
			return err
		}
		upload(stream, &pb.UploadRequest{RequestId: requestID, Size: int64(spill.Size(parts))}, parts)
		response, err = stream.CloseAndRecv()
		return err
	})
	return response.GetJob(), err
}

// upload ends at the first chunk that is refused. CloseAndRecv tells why.
func upload(stream pb.Solver_UploadClient, message *pb.UploadRequest, parts [][]byte) {
	for _, part := range parts {
		for message.Chunk = range slices.Chunk(part, chunkBytes) {
			if stream.Send(message) != nil {
				return
			}
			message = &pb.UploadRequest{}
		}
	}
}

// Get describes a job.
func (c *Client) Get(ctx context.Context, id string) (*pb.Job, error) {
	response, err := unary(ctx, c, c.solver.Get, &pb.GetRequest{Id: id})
	return response.GetJob(), err
}

// List yields every job that the caller may see, newest first. An error is the
// last thing yielded.
func (c *Client) List(ctx context.Context) iter.Seq2[*pb.Job, error] { return c.ListIn(ctx) }

// ListIn is List for the jobs in one of the given states, or in any if none is given.
func (c *Client) ListIn(ctx context.Context, states ...pb.JobState) iter.Seq2[*pb.Job, error] {
	return func(yield func(*pb.Job, error) bool) {
		for token := ""; ; {
			page, err := unary(ctx, c, c.solver.List, &pb.ListRequest{PageToken: token, States: states})
			if err != nil {
				yield(nil, err)
				return
			}
			for _, job := range page.GetJobs() {
				// An older coordinator ignores the states.
				if (len(states) == 0 || slices.Contains(states, job.GetState())) && !yield(job, nil) {
					return
				}
			}
			if token = page.GetNextPageToken(); token == "" {
				return
			}
		}
	}
}

// Watch follows a job to its end, across restarts of the coordinator, and shows
// it to each, if that is not nil, up to ten times a second. A job that has failed
// is returned along with its error.
func (c *Client) Watch(ctx context.Context, id string, each func(*pb.Job)) (*pb.Job, error) {
	var job *pb.Job
	err := c.retry(ctx, func(ctx context.Context, option grpc.CallOption, heard func()) error {
		stream, err := c.solver.Watch(ctx, &pb.WatchRequest{Id: id}, option)
		if err != nil {
			return err
		}
		return drain(stream, func(response *pb.WatchResponse) {
			heard()
			if job = response.GetJob(); each != nil {
				each(job)
			}
		})
	})
	if err != nil {
		return nil, err
	}
	if job.GetState() == pb.JobState_JOB_STATE_FAILED {
		return job, status.Error(codes.Code(job.GetErrorCode()), job.GetMessage())
	}
	return job, nil
}

// Fetch returns the result of a finished job, without its State.
func (c *Client) Fetch(ctx context.Context, id string) (*Result, error) {
	return c.fetch(ctx, &pb.FetchRequest{Id: id, Serialized: true})
}

// FetchWithState is Fetch with the State, which doubles the size and makes the
// best warm start. If only the State is damaged, the result has a Warning instead.
func (c *Client) FetchWithState(ctx context.Context, id string) (*Result, error) {
	return c.fetch(ctx, &pb.FetchRequest{Id: id, Serialized: true, WithState: true})
}

func (c *Client) fetch(ctx context.Context, request *pb.FetchRequest) (*Result, error) {
	var result *Result
	err := c.retry(ctx, func(ctx context.Context, option grpc.CallOption, heard func()) error {
		stream, err := c.solver.Fetch(ctx, request, option)
		if err != nil {
			return err
		}
		result = &Result{Result: &pb.Result{}, JobID: request.GetId()}
		chunks := &chunkReader{next: func() ([]byte, error) {
			response, err := stream.Recv()
			if err == nil {
				heard()
				result.Warning = response.GetWarning()
			}
			return response.GetChunk(), err
		}}
		switch err = spill.From(ctx).Unmarshal(chunks, result.Result); {
		case chunks.err != nil && !errors.Is(chunks.err, io.EOF):
			return chunks.err
		case err != nil:
			return status.Errorf(codes.DataLoss, "the result of job %s cannot be read: %v", request.GetId(), err)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return result, nil
}

// chunkReader joins the chunks of a stream.
type chunkReader struct {
	next  func() ([]byte, error)
	chunk []byte
	err   error
}

func (r *chunkReader) Read(p []byte) (int, error) {
	for len(r.chunk) == 0 && r.err == nil {
		r.chunk, r.err = r.next()
	}
	n := copy(p, r.chunk)
	r.chunk = r.chunk[n:]
	return n, r.err
}

func drain[Response any](stream grpc.ServerStreamingClient[Response], each func(*Response)) error {
	for {
		response, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		each(response)
	}
}

// Cancel stops a job after its current iteration, which can then be fetched, and
// returns once it has ended, or once the disk has proved too full for that.
func (c *Client) Cancel(ctx context.Context, id string) (*pb.Job, error) {
	response, err := unary(ctx, c, c.solver.Cancel, &pb.CancelRequest{Id: id})
	return response.GetJob(), err
}

// Delete removes a job and its result. Without force it refuses a job that has
// not ended.
func (c *Client) Delete(ctx context.Context, id string, force bool) error {
	tries := 0
	return c.retry(ctx, func(ctx context.Context, option grpc.CallOption, _ func()) error {
		_, err := c.solver.Delete(ctx, &pb.DeleteRequest{Id: id, Force: force}, option)
		if tries++; tries > 1 && status.Code(err) == codes.NotFound {
			return nil // only the answer to an earlier try was lost
		}
		return err
	})
}

// Workers describes the coordinator's workers, of which it has none if it runs the
// blocks itself.
func (c *Client) Workers(ctx context.Context) ([]*pb.Worker, error) {
	response, err := unary(ctx, c, c.solver.ListWorkers, &pb.ListWorkersRequest{})
	return response.GetWorkers(), err
}
