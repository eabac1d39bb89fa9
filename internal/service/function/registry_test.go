package function_test

import (
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"math/big"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"

	"github.com/padmm/padmm/internal/service/function"
	"github.com/padmm/padmm/internal/service/function/functiontest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func parse(args ...string) (r function.Registry, err error) {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	r.Register(flags, "")
	if err := flags.Parse(args); err != nil {
		return r, err
	}
	return r, r.Check()
}

func TestFlags(t *testing.T) {
	for args, want := range map[string]string{
		"--function a=127.0.0.1:1,b=127.0.0.1:2 --function c=[::1]:3": "<nil>",
		"--function 127.0.0.1:1":                      "is not a name, = and a value",
		"--function a=127.0.0.1":                      "--function a: address",
		"--function a=127.0.0.1:1,a=127.0.0.1:2":      "given twice",
		"--function a=127.0.0.1:1 --function-tls b=.": `names "b"`,
		"--function a=127.0.0.1:1 --function-tls a=.": "--function-tls a: open ca.crt",
	} {
		if _, err := parse(strings.Fields(args)...); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %q", args, err, want)
		}
	}
}

// selfSigned returns a certificate for loopback, which is its own authority, and its key.
func selfSigned() (certificate, key []byte) {
	public, private, _ := ed25519.GenerateKey(nil)
	template := &x509.Certificate{SerialNumber: big.NewInt(1), NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{{127, 0, 0, 1}}}
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: must(x509.CreateCertificate(nil, template, template, public, private))}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(private))})
}

func TestCredentials(t *testing.T) {
	const token = "sixteen-characters-or-more"
	theirs, theirKey := selfSigned()
	ours, ourKey := selfSigned()
	config := &tls.Config{Certificates: []tls.Certificate{must(tls.X509KeyPair(theirs, theirKey))}, ClientAuth: tls.RequireAndVerifyClientCert, ClientCAs: x509.NewCertPool()}
	config.ClientCAs.AppendCertsFromPEM(ours)
	address, _ := functiontest.Serve(t, "", func(ctx context.Context, v []float64, t float64) ([]float64, float64, error) {
		if !slices.Contains(metadata.ValueFromIncomingContext(ctx, "authorization"), "Bearer "+token) {
			return nil, 0, errors.New("no token")
		}
		return functiontest.L1(ctx, v, t)
	}, grpc.Creds(credentials.NewTLS(config)))

	for want, files := range map[string]map[string][]byte{
		"<nil>":             {"ca.crt": theirs, "tls.crt": ours, "tls.key": ourKey, "token": []byte(token)},
		"no token":          {"ca.crt": theirs, "tls.crt": ours, "tls.key": ourKey},
		"cannot be reached": {"ca.crt": theirs},
		"unknown authority": {"ca.crt": ours, "tls.crt": ours, "tls.key": ourKey},
	} {
		dir := t.TempDir()
		for name, contents := range files {
			if err := os.WriteFile(filepath.Join(dir, name), contents, 0o600); err != nil {
				t.Fatal(err)
			}
		}
		f, err := must(parse("--function", "own="+address, "--function-tls", "own="+dir)).Connect(t.Context(), "own")
		var value float64
		if err == nil {
			_, value, err = f(t.Context(), []float64{3}, 1)
		}
		if !strings.Contains(fmt.Sprint(err), want) || err == nil && value != 2 {
			t.Errorf("got %v, %v; want %q", value, err, want)
		}
	}
}
