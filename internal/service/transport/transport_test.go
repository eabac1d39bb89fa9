package transport

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/padmm/padmm/internal/fault"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestEachPartyGetsOnlyWhatItNeeds(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	must(t, WriteCredentials(dir, []string{"solver.test", "127.0.0.9"}, time.Hour))
	names, err := fs.Glob(os.DirFS(dir), "*/*")
	must(t, err)
	want := strings.Fields(`client/ca.crt client/token
		coordinator/ca.crt coordinator/tls.crt coordinator/tls.key coordinator/token
		worker/ca.crt worker/tls.crt worker/tls.key`)
	if !slices.Equal(names, want) {
		t.Errorf("wrote %v", names)
	}
	for _, name := range names {
		if info, err := os.Stat(filepath.Join(dir, name)); err != nil || runtime.GOOS != "windows" && info.Mode() != 0o600 {
			t.Errorf("%s: %v, %v", name, info, err)
		}
	}

	identity, err := readIdentity(filepath.Join(dir, "coordinator"), Coordinator)
	must(t, err)
	authority, err := readAuthority(filepath.Join(dir, "client"))
	must(t, err)
	for host, valid := range map[string]bool{"localhost": true, "::1": true, "solver.test": true, "127.0.0.9": true, "other.test": false} {
		if _, err := identity.Leaf.Verify(x509.VerifyOptions{Roots: authority, DNSName: host}); (err == nil) != valid {
			t.Errorf("verifying for %s: %v", host, err)
		}
	}

	before, err := ReadToken(filepath.Join(dir, "client"))
	must(t, err)
	err = WriteCredentials(dir, nil, time.Hour)
	if after, _ := ReadToken(filepath.Join(dir, "client")); !errors.Is(err, fs.ErrExist) || after != before {
		t.Errorf("writing again gave %v", err)
	}
}

func TestBadCredentialsNameTheirCause(t *testing.T) {
	for want, c := range map[string]struct {
		lifetime      time.Duration
		file, content string
	}{
		"expired":            {time.Nanosecond, "other", ""},
		"at least 16":        {time.Hour, tokenFile, "short\n"},
		"one word":           {time.Hour, tokenFile, "two words, and long enough"},
		"and its key":        {time.Hour, keyFile, "no key"},
		"line 3":             {time.Hour, usersFile, usersHeader + "\n# the staff\nann admin 00\n"},
		"must begin":         {time.Hour, usersFile, "padmm users 2\n"},
		"no PEM certificate": {time.Hour, authorityFile, ""},
	} {
		dir := t.TempDir()
		must(t, WriteCredentials(dir, nil, c.lifetime))
		dir = filepath.Join(dir, "coordinator")
		must(t, os.WriteFile(filepath.Join(dir, c.file), []byte(c.content), 0o600))
		_, serving := NewGate(Coordinator, dir)
		_, calling := DialOptions(Worker, dir)
		if err := errors.Join(serving, calling); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if err := WriteCredentials(t.TempDir(), []string{"solver.test:7070"}, time.Hour); !errors.Is(err, fault.ErrInput) {
		t.Errorf("a host with a port gave %v", err)
	}
}

func TestDefaultLifetimeSuitsApple(t *testing.T) {
	dir := t.TempDir()
	must(t, WriteCredentials(dir, nil, DefaultDays*24*time.Hour))
	identity, err := readIdentity(filepath.Join(dir, "coordinator"), Coordinator)
	must(t, err)
	if span := identity.Leaf.NotAfter.Sub(identity.Leaf.NotBefore) + time.Second; span > 825*24*time.Hour {
		t.Errorf("valid for %v days", span.Hours()/24)
	}
}

func TestRenewalKeepsHostsAndTokens(t *testing.T) {
	dir := t.TempDir()
	must(t, WriteCredentials(dir, []string{"old.test", "127.0.0.9"}, time.Nanosecond))
	ann, err := AddUser(dir, User{Name: "ann"})
	must(t, err)
	before, _ := ReadToken(filepath.Join(dir, "client"))
	must(t, errors.Join(RenewCredentials(dir, []string{"new.test"}, time.Hour), CheckCredentials(dir)))
	identity, err := readIdentity(filepath.Join(dir, "coordinator"), Coordinator)
	must(t, err)
	authority, err := readAuthority(ann)
	must(t, err)
	for _, host := range []string{"old.test", "127.0.0.9", "new.test"} {
		_, err := identity.Leaf.Verify(x509.VerifyOptions{Roots: authority, DNSName: host})
		must(t, err)
	}
	trusted, _ := readCertificates(filepath.Join(ann, authorityFile))
	if after, _ := ReadToken(filepath.Join(dir, "coordinator")); after != before || len(trusted) != 1 || len(identity.Leaf.DNSNames) != 4 {
		t.Errorf("same token: %v; %d authorities; names %v", after == before, len(trusted), identity.Leaf.DNSNames)
	}
}

func TestReadsUsersOfVersion1(t *testing.T) {
	users, err := readUsers("testdata/v1")
	must(t, err)
	if len(users) != 2 || users[Token("annannannannannann").digest()] != (User{"ann", false}) || users[Token("bobbobbobbobbobbob").digest()] != (User{"bob", true}) {
		t.Errorf("read %v", users)
	}
}

func TestStatusKeepsTheKind(t *testing.T) {
	for want, err := range map[codes.Code]error{
		codes.OK:                nil,
		codes.InvalidArgument:   fmt.Errorf("block: %w", fault.Inputf("bad")),
		codes.ResourceExhausted: fault.Limitf("big"),
		codes.Unavailable:       fault.Lostf("gone"),
		codes.Canceled:          context.Canceled,
		codes.NotFound:          status.Error(codes.NotFound, "no job"),
		codes.Internal:          errors.New("other"),
	} {
		if got := status.Code(Status(err)); got != want {
			t.Errorf("%v: got %v, want %v", err, got, want)
		}
	}
}
