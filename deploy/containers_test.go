package deploy

import (
	"crypto/rand"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/padmm/padmm/internal/service/transport"
)

func TestCluster(t *testing.T) {
	if os.Getenv("PADMM_CONTAINERS") == "" {
		t.Skip("needs Docker: run make test-cluster")
	}
	d := startContainers(t)
	t.Run("confinement", d.checkConfinement)
	runScenarios(t, newCluster(t, d, d.address, d.tlsDir))
}

// containers is a platform with a name and a port of its own, and so leaves
// alone a cluster that `make cluster` has started.
type containers struct {
	name, address, tlsDir string
	environment           []string
}

func startContainers(t testing.TB) *containers {
	free, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	must(t, free.Close())
	_, port, _ := net.SplitHostPort(free.Addr().String())
	c := &containers{name: "padmm-test-" + strings.ToLower(rand.Text()[:6]), address: free.Addr().String()}
	c.tlsDir = filepath.Join("..", ".cluster", c.name, "client")
	c.environment = append(os.Environ(), "PADMM_CLUSTER="+c.name, "PADMM_PORT="+port)
	for name, value := range scenarioSettings {
		c.environment = append(c.environment, name+"="+value)
	}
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
	return c
}

func (c *containers) run(t testing.TB, program string, args ...string) string {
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

func (c *containers) compose(t testing.TB, args ...string) string {
	t.Helper()
	return c.run(t, "./cluster.sh", args...)
}

func (c *containers) docker(t testing.TB, args ...string) string {
	t.Helper()
	return c.run(t, "docker", args...)
}

func (c *containers) servers(t testing.TB, service string) []string {
	t.Helper()
	return strings.Fields(c.compose(t, "ps", "--quiet", service))
}

func (c *containers) log(t testing.TB, server string) string {
	t.Helper()
	output, err := exec.Command("docker", "logs", server).CombinedOutput()
	must(t, err)
	return string(output)
}

func (c *containers) healthy(t testing.TB, server string) bool {
	return c.docker(t, "inspect", "--format", "{{.State.Health.Status}}", server) == "healthy"
}

func (c *containers) kill(t testing.TB, server string)    { c.docker(t, "kill", server) }
func (c *containers) stop(t testing.TB, server string)    { c.docker(t, "stop", server) }
func (c *containers) start(t testing.TB, server string)   { c.docker(t, "start", server) }
func (c *containers) pause(t testing.TB, server string)   { c.docker(t, "pause", server) }
func (c *containers) unpause(t testing.TB, server string) { c.docker(t, "unpause", server) }

func (c *containers) disconnect(t testing.TB, worker string) {
	c.docker(t, "network", "disconnect", c.name+"_workers", worker)
}

func (c *containers) connect(t testing.TB, worker string) {
	c.docker(t, "network", "connect", "--alias", "worker", c.name+"_workers", worker)
}

func (c *containers) addWorker(t testing.TB) {
	n := len(c.servers(t, "worker")) + 1
	c.compose(t, "up", "--detach", "--no-deps", "--no-recreate", "--scale", "worker="+strconv.Itoa(n), "worker")
}

func (c *containers) checkConfinement(t *testing.T) {
	token, err := transport.ReadToken(c.tlsDir)
	must(t, err)
	var published []string
	for _, container := range append(c.servers(t, "worker"), c.servers(t, "coordinator")...) {
		if user := c.docker(t, "inspect", "--format", "{{.Config.User}}", container); user != "65532:65532" {
			t.Errorf("a container runs as %q", user)
		}
		if strings.Contains(c.docker(t, "inspect", container), string(token)) {
			t.Error("the token shows in a container's settings")
		}
		published = append(published, strings.Fields(c.docker(t, "port", container))...)
	}
	if !slices.Equal(published, []string{"7070/tcp", "->", c.address}) {
		t.Errorf("published: %v", published)
	}
}
