//go:build linux

package deploy

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

func TestHosts(t *testing.T) {
	if os.Getenv("PADMM_HOSTS") == "" {
		t.Skip("needs network namespaces: run make test-hosts")
	}
	h := startHosts(t, scenarioSettings)
	runScenarios(t, h.cluster())
	t.Run("read-only data", func(t *testing.T) {
		name := h.replicas["coordinator"][0]
		coordinator := h.named[name]
		data := h.data()
		h.kill(t, name) // a mount with a file open for writing cannot be changed
		must(t, coordinator.do(func() error { return remount(data, unix.MS_RDONLY) }))
		h.start(t, name)
		await(t, "the health check says why it fails", func() bool {
			output, err := h.run(name, coordinator.Healthcheck.Test[1:]...)
			return err != nil && strings.Contains(string(output), "NOT_SERVING")
		})
		must(t, coordinator.do(func() error { return remount(data, 0) }))
		awaitHealth(t, h, name)
	})
}

// imageUser is the USER of the Dockerfile.
const imageUser = 65532

// hosts is a platform of namespaces on a bridge. Like a container, each host sees
// only the programs and its own volumes, and runs as the image's user.
type hosts struct {
	t        testing.TB // whose end is the hosts' end
	dir      string
	services map[string]service
	bridge   *namespace
	named    map[string]*host
	replicas map[string][]string
}

type host struct {
	*namespace
	service
	address string
	process *exec.Cmd // nil while it is down
}

// startHosts is `make cluster` in a shell with the given variables.
func startHosts(t testing.TB, shell map[string]string) *hosts {
	h := &hosts{t: t, dir: t.TempDir(), services: readCompose(t, shell), named: map[string]*host{}, replicas: map[string][]string{}}
	var err error
	if h.bridge, err = newNamespace(t); err == nil {
		err = h.bridge.ip("link add bridge0 up type bridge\nlink add trial0 type veth peer name trial1\nlink delete trial0")
	}
	if err != nil {
		t.Skipf("skipping: this machine cannot make network namespaces, which takes root and iproute2: %v", err)
	}
	h.buildImage()
	certs := h.add(t, "certs")
	if output, err := h.run(certs, h.services["certs"].Command...); err != nil {
		t.Fatalf("making credentials: %v\n%s", err, output)
	}
	for range h.services["worker"].Deploy.Replicas {
		h.start(t, h.add(t, "worker"))
	}
	h.start(t, h.add(t, "coordinator"))
	awaitHealth(t, h, append(h.replicas["coordinator"], h.replicas["worker"]...)...)
	return h
}

func (h *hosts) cluster() *cluster {
	coordinator := h.named[h.replicas["coordinator"][0]]
	port := coordinator.Ports[0][strings.LastIndex(coordinator.Ports[0], ":")+1:]
	return newCluster(h.t, h, h.bridge.publish(h.t, net.JoinHostPort(coordinator.address, port)), h.volume("client-certs"))
}

func (h *hosts) image(path ...string) string {
	return filepath.Join(h.dir, "image", filepath.Join(path...))
}

// data is the coordinator's data folder, as seen from inside its namespace.
func (h *hosts) data() string {
	return h.image(h.services["coordinator"].Environment["PADMM_DATA_DIR"])
}

func (h *hosts) volume(name string) string { return filepath.Join(h.dir, "volumes", name) }

func (h *hosts) buildImage() {
	defer unix.Umask(unix.Umask(0o022))
	build := exec.Command("go", "build", "-o", h.image("bin")+"/", "../cmd/...")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		h.t.Fatalf("%v: %v\n%s", build, err, output)
	}
	must(h.t, errors.Join(os.Mkdir(h.image("etc"), 0o755), os.Mkdir(h.image("proc"), 0o755), os.WriteFile(h.image("etc/hosts"), nil, 0o644)))
	for _, s := range h.services {
		for _, mount := range s.Volumes {
			parts := strings.Split(mount, ":")
			volume := h.volume(parts[0])
			must(h.t, errors.Join(os.MkdirAll(h.image(parts[1]), 0o755), os.MkdirAll(volume, 0o755), os.Chown(volume, imageUser, imageUser)))
		}
	}
	must(h.t, h.bridge.ip("address add 192.0.2.254/24 dev bridge0"))
}

// add makes a host for one more replica of a service, and returns its name.
func (h *hosts) add(t testing.TB, service string) string {
	n, err := newNamespace(h.t)
	must(t, err)
	name := fmt.Sprint(service, len(h.replicas[service]))
	m := &host{namespace: n, service: h.services[service], address: fmt.Sprint("192.0.2.", len(h.named)+1)}
	h.named[name], h.replicas[service] = m, append(h.replicas[service], name)
	must(t, h.bridge.ip("link add %s up master bridge0 type veth peer name eth0 netns %d", name, n.thread))
	must(t, n.ip("address add %s/24 dev eth0\nlink set eth0 up\nlink set lo up", m.address))
	must(t, n.do(func() error {
		err := unix.Mount("proc", h.image("proc"), "proc", 0, "")
		for _, mount := range m.Volumes {
			parts := strings.Split(mount, ":")
			err = errors.Join(err, unix.Mount(h.volume(parts[0]), h.image(parts[1]), "", unix.MS_BIND, ""))
			if len(parts) > 2 {
				err = errors.Join(err, remount(h.image(parts[1]), unix.MS_RDONLY))
			}
		}
		return err
	}))
	names, err := os.OpenFile(h.image("etc/hosts"), os.O_WRONLY|os.O_APPEND, 0)
	must(t, err)
	_, err = fmt.Fprintln(names, m.address, service)
	must(t, errors.Join(err, names.Close()))
	h.t.Cleanup(func() {
		if m.process == nil {
			return
		}
		h.kill(h.t, name)
		if lines := strings.SplitAfter(h.log(h.t, name), "\n"); h.t.Failed() {
			h.t.Logf("%s:\n%s", name, strings.Join(lines[max(0, len(lines)-15):], ""))
		}
	})
	return name
}

func remount(path string, flags uintptr) error {
	return unix.Mount("", path, "", unix.MS_REMOUNT|unix.MS_BIND|flags, "")
}

// command must be started inside the host.
func (h *hosts) command(m *host, args ...string) *exec.Cmd {
	command := &exec.Cmd{Path: "/bin/" + args[0], Args: args, Dir: "/", Env: []string{"PATH=/bin"}, SysProcAttr: &syscall.SysProcAttr{
		Chroot: h.image(), Credential: &syscall.Credential{Uid: imageUser, Gid: imageUser}, Pdeathsig: syscall.SIGKILL,
	}}
	for name, value := range m.Environment {
		command.Env = append(command.Env, name+"="+value)
	}
	return command
}

func (h *hosts) run(name string, args ...string) (output []byte, err error) {
	m := h.named[name]
	err = m.do(func() (err error) {
		output, err = h.command(m, args...).CombinedOutput()
		return err
	})
	return output, err
}

func (h *hosts) servers(_ testing.TB, service string) []string {
	return append([]string{}, h.replicas[service]...)
}

func (h *hosts) log(t testing.TB, server string) string {
	text, err := os.ReadFile(filepath.Join(h.dir, server+".log"))
	must(t, err)
	return string(text)
}

func (h *hosts) healthy(_ testing.TB, server string) bool {
	_, err := h.run(server, h.named[server].Healthcheck.Test[1:]...)
	return err == nil
}

func (h *hosts) start(t testing.TB, server string) {
	log, err := os.OpenFile(filepath.Join(h.dir, server+".log"), os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	must(t, err)
	defer log.Close()
	m := h.named[server]
	process := h.command(m, m.Command...)
	process.Stderr = log
	must(t, m.do(process.Start))
	m.process = process
}

// kill also fails the test if the server had died by itself.
func (h *hosts) kill(t testing.TB, server string) {
	m := h.named[server]
	must(t, m.process.Process.Kill())
	_ = m.process.Wait()
	if state := m.process.ProcessState; state.Exited() {
		t.Errorf("%s had ended with %v", server, state)
	}
	m.process = nil
}

func (h *hosts) stop(t testing.TB, server string) {
	m := h.named[server]
	must(t, m.process.Process.Signal(syscall.SIGTERM))
	// One that has only just started has no handler yet, and dies of the signal.
	if err := m.process.Wait(); m.process.ProcessState.ExitCode() > 0 {
		t.Errorf("%s stopped with %v", server, err)
	}
	m.process = nil
}

func (h *hosts) pause(t testing.TB, server string) {
	must(t, h.named[server].process.Process.Signal(syscall.SIGSTOP))
}

func (h *hosts) unpause(t testing.TB, server string) {
	must(t, h.named[server].process.Process.Signal(syscall.SIGCONT))
}

// disconnect leaves the link up, so that packets vanish and neither end is told.
func (h *hosts) disconnect(t testing.TB, server string) {
	must(t, h.bridge.ip("link set %s nomaster", server))
}

func (h *hosts) connect(t testing.TB, server string) {
	must(t, h.bridge.ip("link set %s master bridge0", server))
}

func (h *hosts) addWorker(t testing.TB) { h.start(t, h.add(t, "worker")) }
