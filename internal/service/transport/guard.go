package transport

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"

	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
)

// A guard says who a caller is, or why it is refused.
type guard func(ctx context.Context, header metadata.MD) (User, error)

func tokenGuard(dir string) (guard, error) {
	token, err := ReadToken(dir)
	if err != nil {
		return nil, err
	}
	users, err := readUsers(dir)
	if err != nil {
		return nil, err
	}
	users[token.digest()] = unnamed
	return func(_ context.Context, header metadata.MD) (User, error) {
		values := header.Get("authorization")
		if len(values) != 1 {
			return User{}, errors.New(`this coordinator needs a token: give --tls-dir, or send one header "authorization: Bearer TOKEN"`)
		}
		// The time that a digest takes to look up tells nothing about any token.
		scheme, given, _ := strings.Cut(values[0], " ")
		user, known := users[Token(given).digest()]
		if !known || !strings.EqualFold(scheme, "bearer") {
			return User{}, errors.New("the bearer token is wrong")
		}
		return user, nil
	}, nil
}

func certificateGuard(dir string) (guard, error) {
	authority, err := readAuthority(dir)
	if err != nil {
		return nil, err
	}
	return func(ctx context.Context, _ metadata.MD) (User, error) {
		chain := peerCertificates(ctx)
		if len(chain) == 0 {
			return User{}, errors.New("this worker needs a coordinator's certificate: give --tls-dir with the coordinator's folder")
		}
		intermediates := x509.NewCertPool()
		for _, c := range chain[1:] {
			intermediates.AddCert(c)
		}
		_, err := chain[0].Verify(x509.VerifyOptions{
			Roots: authority, Intermediates: intermediates,
			DNSName:   Coordinator.ServerName(),
			KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
		})
		if err != nil {
			return User{}, fmt.Errorf("the certificate is not that of a coordinator of this cluster: %w", err)
		}
		return unnamed, nil
	}, nil
}

func peerCertificates(ctx context.Context) []*x509.Certificate {
	if caller, ok := peer.FromContext(ctx); ok {
		if info, ok := caller.AuthInfo.(credentials.TLSInfo); ok {
			return info.State.PeerCertificates
		}
	}
	return nil
}
