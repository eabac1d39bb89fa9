// Package deploy tests the cluster of compose.yaml on real containers.
package deploy

import (
	"crypto/rand"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/padmm/padmm/client"
)

// A cluster has a name and a port of its own, and so leaves alone one that
// `make cluster` has started.
type cluster struct {
	name, address, tlsDir string
	environment           []string
	client                *client.Client
}

func startCluster(t *testing.T) *cluster {
	if os.Getenv("PADMM_CONTAINERS") == "" {
		t.Skip("needs Docker: run make test-cluster")
	}
	free, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	must(t, free.Close())
	_, port, _ := net.SplitHostPort(free.Addr().String())
	c := &cluster{name: "padmm-test-" + strings.ToLower(rand.Text()[:6]), address: free.Addr().String()}
	c.tlsDir = filepath.Join("..", ".cluster", c.name, "client")
	c.environment = append(os.Environ(), "PADMM_CLUSTER="+c.name, "PADMM_PORT="+port, "PADMM_REPLICAS=3", "PADMM_CHECKPOINT_EVERY=200ms")
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(c.compose(t, "logs", "--no-color", "--tail", "15"))
		}
		c.compose(t, "down")
		for _, kind := range [][]string{{"ps", "--all"}, {"volume", "ls"}, {"network", "ls"}} {
			if left := c.docker(t, append(kind, "--quiet", "--filter", "name="+c.name)...); left != "" {
				t.Errorf("docker %v still shows %s", kind, left)
			}
		}
	})
	c.compose(t, "up")
	c.client, err = client.New(c.address, client.Config{TLSDir: c.tlsDir})
	must(t, err)
	t.Cleanup(func() { _ = c.client.Close() })
	return c
}

func (c *cluster) run(t *testing.T, program string, args ...string) string {
	t.Helper()
	command := exec.Command(program, args...)
	var stderr strings.Builder
	command.Env, command.Stderr = c.environment, &stderr
	output, err := command.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s%s", command, err, output, &stderr)
	}
	return strings.TrimSpace(string(output))
}

func (c *cluster) compose(t *testing.T, args ...string) string {
	t.Helper()
	return c.run(t, "./cluster.sh", args...)
}

func (c *cluster) docker(t *testing.T, args ...string) string {
	t.Helper()
	return c.run(t, "docker", args...)
}

func (c *cluster) containers(t *testing.T, service string) []string {
	t.Helper()
	return strings.Fields(c.compose(t, "ps", "--quiet", service))
}

// logged counts the lines of a container's log that hold all the words.
func (c *cluster) logged(t *testing.T, container string, words ...string) (n int) {
	t.Helper()
	output, err := exec.Command("docker", "logs", container).CombinedOutput()
	must(t, err)
lines:
	for line := range strings.Lines(string(output)) {
		for _, word := range words {
			if !strings.Contains(line, word) {
				continue lines
			}
		}
		n++
	}
	return n
}

func await(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(3 * time.Minute); !holds(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never happened: %s", what)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
