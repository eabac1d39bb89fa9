package transport

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/padmm/padmm/internal/fault"
)

// The files in a folder of credentials. The first three are named as in a
// Kubernetes TLS secret.
const (
	authorityFile   = "ca.crt"
	certificateFile = "tls.crt"
	keyFile         = "tls.key"
	tokenFile       = "token"
	usersFile       = "users"

	clientFolder   = "client"
	usersFolder    = "users"
	minTokenLength = 16
)

// Token is a bearer token. It is sent only over TLS, and prints as a placeholder.
type Token string

func (Token) String() string { return "[token]" }

// GoString hides the token from %#v.
func (t Token) GoString() string { return t.String() }

// GetRequestMetadata implements credentials.PerRPCCredentials.
func (t Token) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{"authorization": "Bearer " + string(t)}, nil
}

// RequireTransportSecurity implements credentials.PerRPCCredentials.
func (Token) RequireTransportSecurity() bool { return true }

func (t Token) digest() [sha256.Size]byte { return sha256.Sum256([]byte(t)) }

// ReadToken reads the token in a client's or a coordinator's folder.
func ReadToken(dir string) (Token, error) {
	data, err := readFile(dir, tokenFile, clientFolder+" or "+string(Coordinator))
	if err != nil {
		return "", err
	}
	token := strings.TrimSpace(string(data))
	if len(token) < minTokenLength || strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", fault.Inputf("%s must hold one word of at least %d ASCII characters", filepath.Join(dir, tokenFile), minTokenLength)
	}
	return Token(token), nil
}

func readAuthority(dir string) (*x509.CertPool, error) {
	data, err := readFile(dir, authorityFile, "client, coordinator or worker")
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(data) {
		return nil, fault.Inputf("%s holds no PEM certificate", filepath.Join(dir, authorityFile))
	}
	return pool, nil
}

// readIdentity refuses a certificate that the other end would, so that the
// mistake is reported where it can be mended.
func readIdentity(dir string, role Role) (tls.Certificate, error) {
	certificate, err := readFile(dir, certificateFile, string(role))
	if err != nil {
		return tls.Certificate{}, err
	}
	key, err := readFile(dir, keyFile, string(role))
	if err != nil {
		return tls.Certificate{}, err
	}
	path := filepath.Join(dir, certificateFile)
	identity, err := tls.X509KeyPair(certificate, key)
	switch {
	case err != nil:
		err = fault.Inputf("%s and its key: %w", path, err)
	case identity.Leaf.VerifyHostname(role.ServerName()) != nil:
		err = fault.Inputf("%s is not a %s's certificate: it lacks the name %s", path, role, role.ServerName())
	case time.Now().After(identity.Leaf.NotAfter):
		err = fault.Inputf("%s expired on %s; renew it with `padmm certs --renew`", path, identity.Leaf.NotAfter.Format(time.DateOnly))
	}
	return identity, err
}

func readFile(dir, name, folder string) ([]byte, error) {
	data, err := os.ReadFile(filepath.Join(dir, name))
	if err != nil {
		return nil, fault.Inputf("%w; --tls-dir needs the %s folder that `padmm certs` writes", err, folder)
	}
	return data, nil
}
