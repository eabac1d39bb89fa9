package transport

import (
	"context"
	"crypto/tls"
	"net"
	"sync"

	"google.golang.org/grpc/credentials"
)

// lastGood returns a function that reads anew each time, and falls back on what it
// read before if the files are missing or half replaced.
func lastGood[T any](read func() (T, error)) (func() T, error) {
	var mu sync.Mutex
	good, err := read()
	return func() T {
		mu.Lock()
		defer mu.Unlock()
		if fresh, err := read(); err == nil {
			good = fresh
		}
		return good
	}, err
}

type reloadingTLS struct {
	credentials.TransportCredentials
	config func() *tls.Config
}

func (r reloadingTLS) ClientHandshake(ctx context.Context, authority string, conn net.Conn) (net.Conn, credentials.AuthInfo, error) {
	return credentials.NewTLS(r.config()).ClientHandshake(ctx, authority, conn)
}

func (r reloadingTLS) Clone() credentials.TransportCredentials { return r }

type reloadingToken func() Token

func (r reloadingToken) GetRequestMetadata(ctx context.Context, uri ...string) (map[string]string, error) {
	return r().GetRequestMetadata(ctx, uri...)
}

func (reloadingToken) RequireTransportSecurity() bool { return true }
