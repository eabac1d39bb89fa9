// Package workertest runs workers on loopback inside a test, and breaks their
// connections on request.
package workertest

import (
	"cmp"
	"context"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/padmm/padmm/internal/service/daemon"
	"github.com/padmm/padmm/internal/service/transport"
	"github.com/padmm/padmm/internal/service/worker"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Options describe a worker. The zero value listens on a free port in plain text.
type Options struct {
	worker.Config
	Listen, TLSDir string
}

// Worker is a running worker. It is killed when the test ends.
type Worker struct {
	Address string
	Service *worker.Server

	server *daemon.Server
	stop   context.CancelFunc
	done   chan struct{}
}

// Start starts a worker.
func Start(tb testing.TB, options Options) *Worker {
	tb.Helper()
	config := daemon.Config{Role: transport.Worker, Listen: cmp.Or(options.Listen, "127.0.0.1:0"), TLSDir: options.TLSDir}
	server, err := daemon.Listen(config, worker.ServerOptions()...)
	if err != nil {
		tb.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	w := &Worker{Address: server.Address(), Service: worker.NewServer(ctx, options.Config), server: server, stop: stop, done: make(chan struct{})}
	pb.RegisterBlockWorkerServer(server, w.Service)
	go func() {
		defer close(w.done)
		if err := server.Serve(ctx); err != nil {
			tb.Error(err)
		}
	}()
	tb.Cleanup(w.Kill)
	return w
}

// Addresses starts n workers.
func Addresses(tb testing.TB, n int, options Options) []string {
	tb.Helper()
	addresses := make([]string, n)
	for i := range addresses {
		addresses[i] = Start(tb, options).Address
	}
	return addresses
}

// Kill drops the worker's connections without a word.
func (w *Worker) Kill() {
	w.server.Close()
	w.Stop()
}

// Stop is what a signal does to a worker.
func (w *Worker) Stop() {
	w.stop()
	<-w.done
}

// Fault fails one of the messages that a coordinator sends to its workers or
// receives from them, counted over all its streams.
type Fault struct {
	// At is the message to fail, from 1. With 0 the messages are only counted.
	At   int64
	seen atomic.Int64
}

// Seen returns the number of messages so far. If it is below At, none failed.
func (f *Fault) Seen() int64 { return f.seen.Load() }

// DialOptions returns the worker.Options.DialOptions that inject the fault.
func (f *Fault) DialOptions() []grpc.DialOption {
	return []grpc.DialOption{grpc.WithChainStreamInterceptor(
		func(ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string, open grpc.Streamer, options ...grpc.CallOption) (grpc.ClientStream, error) {
			stream, err := open(ctx, desc, conn, method, options...)
			return &faultyStream{stream, f}, err
		})}
}

func (f *Fault) next() error {
	if f.seen.Add(1) == f.At {
		return status.Errorf(codes.Unavailable, "message %d was dropped on purpose", f.At)
	}
	return nil
}

type faultyStream struct {
	grpc.ClientStream
	fault *Fault
}

func (s *faultyStream) SendMsg(message any) error {
	if err := s.fault.next(); err != nil {
		return err
	}
	return s.ClientStream.SendMsg(message)
}

func (s *faultyStream) RecvMsg(message any) error {
	if err := s.ClientStream.RecvMsg(message); err != nil {
		return err
	}
	return s.fault.next()
}
