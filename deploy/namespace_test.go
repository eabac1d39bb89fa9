//go:build linux

package deploy

import (
	"fmt"
	"io"
	"net"
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// A thread that stays locked is destroyed with its goroutine, except for the main
// one. This keeps that one from every namespace.
func init() { runtime.LockOSThread() }

// A namespace is a network and a table of mounts, held by one thread. It has no
// name and no route to the machine's own network, and ends with the test.
type namespace struct {
	thread int
	work   chan func()
}

func newNamespace(t testing.TB) (*namespace, error) {
	n := &namespace{work: make(chan func())}
	go func() {
		runtime.LockOSThread()
		for f := range n.work {
			f()
		}
	}()
	t.Cleanup(func() { close(n.work) })
	return n, n.do(func() error {
		n.thread = unix.Gettid()
		if err := unix.Unshare(unix.CLONE_NEWNET | unix.CLONE_NEWNS); err != nil {
			return fmt.Errorf("unshare: %w", err)
		}
		return unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, "")
	})
}

// do runs f inside. So are the processes and sockets that f makes.
func (n *namespace) do(f func() error) error {
	done := make(chan error)
	n.work <- func() { done <- f() }
	return <-done
}

// ip runs commands of iproute2, one to a line.
func (n *namespace) ip(format string, args ...any) error {
	command := exec.Command("ip", "-batch", "-")
	command.Stdin = strings.NewReader(fmt.Sprintf(format+"\n", args...))
	return n.do(func() error {
		if output, err := command.CombinedOutput(); err != nil {
			return fmt.Errorf("ip: %w: %s", err, output)
		}
		return nil
	})
}

// publish forwards a free port of the machine's loopback to an address inside.
func (n *namespace) publish(t testing.TB, address string) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	closed := make(chan struct{})
	t.Cleanup(func() { _ = listener.Close(); <-closed })
	go func() {
		defer close(closed)
		for {
			outer, err := listener.Accept()
			if err != nil {
				return
			}
			var inner net.Conn
			if n.do(func() (err error) { inner, err = net.DialTimeout("tcp", address, time.Second); return err }) != nil {
				_ = outer.Close()
				continue
			}
			go forward(inner, outer)
			go forward(outer, inner)
		}
	}()
	return listener.Addr().String()
}

func forward(to, from net.Conn) {
	_, _ = io.Copy(to, from)
	_ = to.Close()
}
