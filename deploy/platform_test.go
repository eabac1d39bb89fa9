// Package deploy tests the cluster of compose.yaml, on containers and on hosts
// made of network namespaces.
package deploy

import (
	"strings"
	"testing"
	"time"

	"github.com/padmm/padmm/client"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// A platform runs the services of compose.yaml, and does them harm.
type platform interface {
	// servers names the replicas of a service.
	servers(t testing.TB, service string) []string
	// log is all that a server has logged, over all its lives.
	log(t testing.TB, server string) string
	healthy(t testing.TB, server string) bool

	kill(t testing.TB, server string)
	// stop sends SIGTERM, and waits for the end.
	stop(t testing.TB, server string)
	start(t testing.TB, server string)
	pause(t testing.TB, server string)
	unpause(t testing.TB, server string)
	disconnect(t testing.TB, worker string)
	connect(t testing.TB, worker string)
	addWorker(t testing.TB)
}

// A cluster is a platform as its users reach it.
type cluster struct {
	platform
	address, tlsDir string
	client          *client.Client
}

func newCluster(t testing.TB, p platform, address, tlsDir string) *cluster {
	c, err := client.New(address, client.Config{TLSDir: tlsDir})
	must(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return &cluster{platform: p, address: address, tlsDir: tlsDir, client: c}
}

// solve returns a job that has been solved.
func (c *cluster) solve(t testing.TB, task *pb.Task) *pb.Job {
	t.Helper()
	job, err := c.client.Submit(t.Context(), task, "")
	must(t, err)
	job, err = c.client.Watch(t.Context(), job.GetId(), nil)
	if job.GetSummary().GetStatus() != pb.Status_STATUS_SOLVED {
		t.Fatalf("job %v: %v", job, err)
	}
	return job
}

// logged counts the lines of a server's log that hold all the words.
func (c *cluster) logged(t testing.TB, server string, words ...string) (n int) {
	t.Helper()
lines:
	for line := range strings.Lines(c.log(t, server)) {
		for _, word := range words {
			if !strings.Contains(line, word) {
				continue lines
			}
		}
		n++
	}
	return n
}

func await(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(3 * time.Minute); !holds(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never happened: %s", what)
		}
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func awaitHealth(t testing.TB, p platform, servers ...string) {
	t.Helper()
	for _, server := range servers {
		await(t, server+" is healthy", func() bool { return p.healthy(t, server) })
	}
}
