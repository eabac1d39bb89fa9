// Package client solves problems on a padmm coordinator.
//
// Make a task with [Model], with a [Problem] or directly from the messages of
// package padmmv1, and give it to [Client.Solve]; or [Client.Submit] it and come
// back for the result. The errors of calls are gRPC statuses: see
// google.golang.org/grpc/status.Code.
package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/padmm/padmm/internal/service/transport"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Config says how to reach a coordinator. The zero value is plain text.
type Config struct {
	// TLSDir is the client folder that `padmm certs` writes, which holds the
	// authority and the token.
	TLSDir string
	// TLS and Token are an alternative to TLSDir. A token needs TLS.
	TLS   *tls.Config
	Token string
	// Patience is how long a call goes on trying to reach a coordinator that has
	// gone away, as in a restart. The default is five minutes. A coordinator that
	// this client has never reached is reported at once.
	Patience time.Duration
	// OnRetry, if set, hears of each loss of the coordinator that a call outwaits.
	OnRetry func(error)
}

// Client is a connection to a coordinator, safe for concurrent use.
type Client struct {
	config  Config
	address string
	conn    *grpc.ClientConn
	solver  pb.SolverClient
	reached atomic.Bool
}

const retryEvery = 200 * time.Millisecond

// New returns a client of the coordinator at HOST:PORT. It connects on first use.
func New(address string, config Config) (*Client, error) {
	if _, _, err := transport.SplitAddress(address); err != nil {
		return nil, err
	}
	options, err := config.dialOptions()
	if err != nil {
		return nil, err
	}
	// By default gRPC leaves up to two minutes between tries to reconnect.
	reconnect := backoff.DefaultConfig
	reconnect.BaseDelay, reconnect.MaxDelay = retryEvery, 2*time.Second
	options = append(options, grpc.WithConnectParams(grpc.ConnectParams{Backoff: reconnect, MinConnectTimeout: transport.LostAfter}))
	conn, err := grpc.NewClient("passthrough:///"+address, options...)
	if err != nil {
		return nil, err
	}
	config.Patience = cmp.Or(config.Patience, 5*time.Minute)
	return &Client{config: config, address: address, conn: conn, solver: pb.NewSolverClient(conn)}, nil
}

func (c Config) dialOptions() ([]grpc.DialOption, error) {
	switch {
	case c.TLS == nil && c.Token == "":
		return transport.DialOptions(transport.Coordinator, c.TLSDir)
	case c.TLSDir != "":
		return nil, errors.New("set either TLSDir, or TLS and Token")
	case c.TLS == nil:
		return nil, errors.New("a token is sent only over TLS: set TLS too")
	}
	options := []grpc.DialOption{transport.KeepAlive(), grpc.WithTransportCredentials(credentials.NewTLS(c.TLS))}
	if c.Token != "" {
		options = append(options, grpc.WithPerRPCCredentials(transport.Token(c.Token)))
	}
	return options, nil
}

// Close ends the connection. Jobs go on without it.
func (c *Client) Close() error { return c.conn.Close() }

// retry repeats a call while the coordinator is away. The call passes the option
// to gRPC, and calls heard when a stream delivers, which renews the patience.
func (c *Client) retry(ctx context.Context, call func(ctx context.Context, option grpc.CallOption, heard func()) error) error {
	var lost time.Time
	for {
		var server peer.Peer
		attempt, release := context.WithCancel(ctx)
		err := call(attempt, grpc.Peer(&server), func() { lost = time.Time{} })
		release()
		if server.Addr != nil {
			c.reached.Store(true)
		}
		if status.Code(err) != codes.Unavailable {
			return err
		}
		err = status.Errorf(codes.Unavailable, "cannot reach the coordinator at %s: %s", c.address, transport.Describe(err))
		switch {
		case !c.reached.Load():
			return err
		case lost.IsZero():
			lost = time.Now()
			if c.config.OnRetry != nil {
				c.config.OnRetry(err)
			}
		case time.Since(lost) > c.config.Patience:
			return err
		}
		select {
		case <-time.After(retryEvery):
		case <-ctx.Done():
			return status.FromContextError(ctx.Err()).Err()
		}
	}
}

// unary is retry for a call of one request and one response.
func unary[Request, Response any](ctx context.Context, c *Client, method func(context.Context, Request, ...grpc.CallOption) (Response, error), request Request) (response Response, err error) {
	err = c.retry(ctx, func(ctx context.Context, option grpc.CallOption, _ func()) (err error) {
		response, err = method(ctx, request, option)
		return err
	})
	return response, err
}
