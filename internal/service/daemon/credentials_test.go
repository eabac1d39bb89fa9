package daemon

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/padmm/padmm/internal/service/transport"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	admitted  = codes.Unimplemented
	refused   = codes.Unauthenticated
	untrusted = codes.Unavailable
)

// A watched server has its log and metrics at hand.
type watched struct {
	*Server
	t    *testing.T
	logs *observer.ObservedLogs
}

func watch(t *testing.T, role transport.Role, dir string) watched {
	core, logs := observer.New(zap.InfoLevel)
	server, _ := serve(t, Config{Role: role, TLSDir: folder(dir, role), Log: zap.New(core)}, pb.UnimplementedBlockWorkerServer{})
	return watched{server, t, logs}
}

func (w watched) caller(dir string) []grpc.DialOption {
	options, err := transport.DialOptions(w.config.Role, dir)
	must(w.t, err)
	return options
}

// expect calls on a new connection.
func (w watched) expect(want codes.Code, caller []grpc.DialOption) {
	w.t.Helper()
	conn := dial(w.t, w.Server, caller...)
	defer conn.Close()
	if _, err := pb.NewBlockWorkerClient(conn).Describe(w.t.Context(), &pb.DescribeRequest{}); status.Code(err) != want {
		w.t.Errorf("got %v, want %v", err, want)
	}
}

func (w watched) await(what string, holds func() bool) {
	w.t.Helper()
	for start := time.Now(); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Since(start) > time.Minute {
			w.t.Fatalf("never happened: %s\n%v", what, w.logs.All())
		}
	}
}

func (w watched) awaitLog(snippet string) {
	w.t.Helper()
	w.await(snippet, func() bool { return w.logs.FilterMessageSnippet(snippet).Len() > 0 })
}

func (w watched) metric(name string) (value float64) {
	families, err := w.Metrics.Gather()
	must(w.t, err)
	for _, family := range families {
		if family.GetName() == name {
			value = family.GetMetric()[0].GetCounter().GetValue() + family.GetMetric()[0].GetGauge().GetValue()
		}
	}
	return value
}

func TestUsersComeAndGoWithoutARestart(t *testing.T) {
	t.Parallel()
	dir := credentialsDir(t)
	w := watch(t, transport.Coordinator, dir)
	ann, err := transport.AddUser(dir, transport.User{Name: "ann"})
	must(t, err)
	caller := w.caller(ann)
	w.awaitLog("reloaded")
	w.expect(admitted, caller)

	// A faulty certificate neither stops the server nor keeps a user in.
	must(t, transport.RemoveUser(dir, "ann"))
	must(t, os.WriteFile(filepath.Join(folder(dir, "coordinator"), "tls.crt"), nil, 0o600))
	w.awaitLog("cannot reload")
	w.expect(refused, caller)
	w.expect(admitted, w.caller(folder(dir, "client")))
	if counted, logged := w.metric("padmm_unauthenticated_total"), w.logs.FilterMessage("refused a stranger").Len(); counted != 1 || logged != 1 {
		t.Errorf("of one refusal, %v were counted and %d logged", counted, logged)
	}
}

func TestCertificatesAreRenewedWithoutARestart(t *testing.T) {
	for role, callerFolder := range map[transport.Role]string{transport.Coordinator: "client", transport.Worker: "coordinator"} {
		t.Run(string(role), func(t *testing.T) {
			t.Parallel()
			dir, stale := credentialsDir(t), t.TempDir()
			must(t, os.CopyFS(stale, os.DirFS(dir)))
			w, unrenewed := watch(t, role, dir), watch(t, role, stale)
			running := w.caller(filepath.Join(dir, callerFolder))
			w.awaitLog("needs renewing")

			must(t, transport.RenewCredentials(dir, nil, 100*time.Hour))
			w.await("the metric has the new expiry", func() bool {
				return w.metric("padmm_certificate_expiry_timestamp_seconds") > float64(time.Now().Add(99*time.Hour).Unix())
			})
			w.awaitLog("reloaded")
			w.expect(admitted, running)
			w.expect(untrusted, w.caller(filepath.Join(stale, callerFolder)))

			// A server that has the new authority, but not yet its new certificate.
			authority, err := os.ReadFile(filepath.Join(folder(dir, role), "ca.crt"))
			must(t, err)
			must(t, os.WriteFile(filepath.Join(folder(stale, role), "ca.crt"), authority, 0o600))
			unrenewed.awaitLog("reloaded")
			unrenewed.expect(admitted, running)
		})
	}
}

func TestAServerWhoseCertificateHasExpiredStaysHealthy(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	must(t, transport.WriteCredentials(dir, nil, 4*time.Second))
	w := watch(t, transport.Coordinator, dir)
	time.Sleep(time.Until(w.gate.Expiry()) + 50*time.Millisecond)
	w.expect(untrusted, w.caller(folder(dir, "client")))
	must(t, CheckHealth(t.Context(), Config{Role: transport.Coordinator, Listen: w.Address(), TLSDir: w.config.TLSDir}))
}
