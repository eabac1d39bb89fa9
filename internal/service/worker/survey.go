package worker

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/transport"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// A frozen or vanished worker would hold up the start of every job for the whole
// timeout. So for a while after it has failed once, it gets a tenth of the time.
const (
	suspicion      = time.Minute
	suspectDivisor = 10
)

// A remote is a worker as its coordinator knows it.
type remote struct {
	*pb.DescribeResponse
	address string
	name    string // the address, with the name that led there
	conn    *grpc.ClientConn
	pace    float64 // of a core, against the fastest worker's; 0 stands for 1
}

// speed is in units of one idle core.
func (w *remote) speed() float64 {
	return cmp.Or(w.pace, 1) * float64(max(w.GetCores(), 1)) / float64(1+w.GetJobs())
}

// A contact is the outcome of calling one address: a worker or an error.
type contact struct {
	name   string
	worker *remote
	err    error
	ipv6   bool
}

// contacts connects to the workers, and returns each once, in a fixed order.
func (p *Pool) contacts(ctx context.Context, request *pb.DescribeRequest) []contact {
	found := make([][]contact, len(p.targets))
	var group sync.WaitGroup
	for i, target := range p.targets {
		group.Go(func() { found[i] = p.contactAll(ctx, target, request) })
	}
	group.Wait()
	seen := map[string]bool{}
	return slices.DeleteFunc(slices.Concat(found...), func(c contact) bool {
		if c.err != nil {
			return false
		}
		again := seen[c.worker.GetWorkerId()]
		if seen[c.worker.GetWorkerId()] = true; again {
			_ = c.worker.conn.Close()
		}
		return again
	})
}

// unavailable says why a worker that answers can take no job.
func (w *remote) unavailable() error {
	switch {
	case w.GetDraining():
		return fmt.Errorf("worker %s is stopping", w.name)
	case w.GetJobs() >= w.GetMaxJobs():
		return fmt.Errorf("worker %s is busy: %w", w.name, errFull(int(w.GetMaxJobs())))
	}
	return nil
}

// survey returns the workers that can take a job, and why the others cannot; an
// error if that is not enough.
func (p *Pool) survey(ctx context.Context, request *pb.DescribeRequest, lost map[string]error) (workers []*remote, absent []error, err error) {
	for _, c := range p.contacts(ctx, request) {
		if c.err != nil {
			absent = append(absent, c.err)
		} else if cause := cmp.Or(lost[c.worker.GetWorkerId()], c.worker.unavailable()); cause != nil {
			absent = append(absent, cause)
			_ = c.worker.conn.Close()
		} else {
			workers = append(workers, c.worker)
		}
	}
	p.paces.apply(workers)
	switch {
	case len(absent) > 0 && !p.options.Tolerant:
		hangUp(workers)
		return nil, nil, fault.Lostf("%s", summarise(absent))
	case len(workers) == 0:
		return nil, nil, fault.Lostf("no worker is available: %s", summarise(absent))
	}
	return workers, absent, nil
}

// contactAll calls every address of one target.
func (p *Pool) contactAll(ctx context.Context, target string, request *pb.DescribeRequest) []contact {
	host, port, _ := net.SplitHostPort(target)
	ips, err := p.lookup(ctx, host)
	if err != nil {
		return []contact{{name: target, err: fmt.Errorf("worker %s cannot be found: %w", target, err)}}
	}
	contacts := make([]contact, len(ips))
	var group sync.WaitGroup
	for i, ip := range ips {
		address := net.JoinHostPort(ip, port)
		name := address
		if address != target {
			name = fmt.Sprintf("%s (%s)", target, ip)
		}
		group.Go(func() {
			worker, err := p.contact(ctx, name, address, request)
			contacts[i] = contact{name: name, worker: worker, err: err, ipv6: strings.Contains(ip, ":")}
		})
	}
	group.Wait()
	// A name such as localhost has addresses in both families, and its workers
	// may listen in only one.
	for _, ipv6 := range []bool{false, true} {
		answered := func(c contact) bool { return c.ipv6 == ipv6 && c.err == nil }
		if slices.ContainsFunc(contacts, answered) {
			return slices.DeleteFunc(contacts, func(c contact) bool { return c.ipv6 != ipv6 && c.err != nil })
		}
	}
	return contacts
}

func (p *Pool) lookup(ctx context.Context, host string) ([]string, error) {
	if _, err := netip.ParseAddr(host); err == nil {
		return []string{host}, nil
	}
	ctx, cancel := context.WithTimeout(ctx, p.options.ConnectTimeout)
	defer cancel()
	ips, err := p.options.Lookup(ctx, host)
	if err == nil && len(ips) == 0 {
		err = errors.New("the name has no addresses")
	}
	return slices.Compact(slices.Sorted(slices.Values(ips))), err
}

func (p *Pool) contact(ctx context.Context, name, address string, request *pb.DescribeRequest) (*remote, error) {
	conn, err := grpc.NewClient("passthrough:///"+address, p.dial...)
	if err != nil {
		return nil, fmt.Errorf("worker %s: %w", name, err)
	}
	description, err := p.describe(ctx, conn, address, request)
	if err != nil {
		_ = conn.Close()
		return nil, fmt.Errorf("worker %s %w", name, err)
	}
	return &remote{DescribeResponse: description, address: address, name: name, conn: conn}, nil
}

// describe returns errors that go on from the words "worker NAME".
func (p *Pool) describe(ctx context.Context, conn *grpc.ClientConn, address string, request *pb.DescribeRequest) (*pb.DescribeResponse, error) {
	timeout := p.patience(address)
	if request.GetMeasure() {
		timeout += measureFor
	}
	limited, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	description, err := pb.NewBlockWorkerClient(conn).Describe(limited, request)
	switch code := status.Code(err); {
	case code == codes.DeadlineExceeded:
		p.suspect(address)
		return nil, fmt.Errorf("did not answer within %v", timeout)
	case code == codes.Unimplemented:
		return nil, errors.New("is a gRPC server, but not a blockworker")
	case code == codes.Unauthenticated:
		return nil, fmt.Errorf("refused us: %s", transport.Describe(err))
	case err != nil:
		return nil, fmt.Errorf("is unreachable: %s", transport.Describe(err))
	case description.GetProtocol() != protocol:
		return nil, fmt.Errorf("speaks protocol %d, not %d: run the same release everywhere", description.GetProtocol(), protocol)
	}
	return description, nil
}

func (p *Pool) patience(address string) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	maps.DeleteFunc(p.suspects, func(_ string, since time.Time) bool { return time.Since(since) > suspicion })
	if _, known := p.suspects[address]; known && p.options.Tolerant {
		return p.options.ConnectTimeout / suspectDivisor
	}
	return p.options.ConnectTimeout
}

// suspect does not prolong a suspicion, lest a worker that is merely far
// away never get the full timeout again.
func (p *Pool) suspect(address string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if _, known := p.suspects[address]; !known {
		p.suspects[address] = time.Now()
	}
}

func hangUp(workers []*remote) {
	for _, w := range workers {
		_ = w.conn.Close()
	}
}

// summarise keeps a message about a hundred workers to one line.
func summarise(causes []error) string {
	const most = 3
	var texts []string
	for _, cause := range causes[:min(len(causes), most)] {
		texts = append(texts, cause.Error())
	}
	if len(causes) > most {
		texts = append(texts, fmt.Sprintf("and %d more", len(causes)-most))
	}
	return strings.Join(texts, "; ")
}
