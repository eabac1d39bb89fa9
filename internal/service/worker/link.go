// Package worker puts blocks on other machines. Server holds them in a worker
// process, and Pool makes a set of workers look like one blocks.Site.
package worker

import (
	"errors"
	"io"
	"sync/atomic"

	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/fault"
)

const (
	// protocol changes whenever two builds could not share a job.
	protocol = 4

	// chunkBytes keeps a chunk in the cache from the socket to its array, and
	// lets the receiver start while the sender goes on.
	chunkBytes = 256 << 10
	// maxMessageBytes leaves room for a head, or the calls, of very many blocks.
	maxMessageBytes = 256 << 20
	// windowBytes may be in flight, enough for 10 Gbit/s at 10 ms. It also bounds
	// what a receiver buffers.
	windowBytes = 16 << 20
	// socketBytes is the most that one system call moves.
	socketBytes = 256 << 10

	// finalTrailer marks a failure that another worker would repeat.
	finalTrailer = "padmm-final"
	// declinedTrailer marks a worker that gave up a job for reasons of its own.
	declinedTrailer = "padmm-declined"
)

// Traffic counts what crossed the streams, without the framing of gRPC and TLS.
type Traffic struct {
	SentBytes, ReceivedBytes int64
	// RoundTrips counts the times that a solve waited for its workers. Each is
	// one batch to every worker involved.
	RoundTrips, Batches int64
}

type counters struct{ sent, received, roundTrips, batches atomic.Int64 }

// stream is what the two ends of a Host stream have in common.
type stream interface {
	SendMsg(message any) error
	RecvMsg(message any) error
}

// A sender writes heads and their payloads: begin, write any number of times, flush.
type sender struct {
	stream stream
	count  *counters
	frame  frame
	filled int
	words  []uint64 // the sparse arrays of this payload
}

func (s *sender) begin(head proto.Message) { s.frame.head, s.words = head, s.words[:0] }

// write keeps p, as frame.data says.
func (s *sender) write(p []byte) error {
	for len(p) > 0 {
		n := min(len(p), chunkBytes-s.filled)
		s.frame.data = append(s.frame.data, mem.SliceBuffer(p[:n]))
		p, s.filled = p[n:], s.filled+n
		if s.filled == chunkBytes {
			if err := s.flush(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *sender) flush() error {
	if s.frame.head == nil && s.filled == 0 {
		return nil
	}
	err := s.stream.SendMsg(&s.frame)
	s.count.sent.Add(int64(s.frame.size))
	clear(s.frame.data)
	s.frame, s.filled = frame{data: s.frame.data[:0]}, 0
	return err
}

// A receiver reads heads and their payloads: begin, read any number of times, end.
type receiver struct {
	stream stream
	count  *counters
	frame  frame
	chunk  mem.Reader
	packed []byte
	words  []uint64 // of the last sparse array
}

// begin returns io.EOF if the peer has ended the stream in good order.
func (r *receiver) begin(head proto.Message) error {
	r.frame.head = head
	if err := r.stream.RecvMsg(&r.frame); err != nil {
		return err
	}
	r.count.received.Add(int64(r.frame.size))
	r.chunk.Reset(r.frame.data)
	r.frame.data.Free()
	return nil
}

// read fills p.
func (r *receiver) read(p []byte) error {
	for len(p) > 0 {
		if r.chunk.Remaining() > 0 {
			n, _ := r.chunk.Read(p)
			p = p[n:]
		} else if err := r.begin(nil); errors.Is(err, io.EOF) {
			return io.ErrUnexpectedEOF
		} else if err != nil {
			return err
		}
	}
	return nil
}

// readPacked returns the calls or reports that begin a payload.
func (r *receiver) readPacked(size int64) (unpacker, error) {
	if size < 0 || size > maxMessageBytes {
		return unpacker{}, fault.Inputf("a head announces %d packed bytes", size)
	}
	r.packed = resize(r.packed, int(size))
	return unpacker{rest: r.packed}, r.read(r.packed)
}

func (r *receiver) end() error {
	if r.chunk.Remaining() > 0 {
		return errors.New("a payload is longer than its head announced")
	}
	return nil
}

// resize returns n entries of any value, in v's memory if that will do.
func resize[T any](v []T, n int) []T {
	if n <= cap(v) {
		return v[:n]
	}
	grown := make([]T, n)
	copy(grown, v[:cap(v)])
	return grown
}
