package pipe

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"runtime/debug"
	"strconv"
	"sync"
	"time"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	reportEvery = 100 * time.Millisecond
	// cancelTime is how long the process outlives its parent to cancel a job on a
	// coordinator.
	cancelTime = 2 * time.Second
	// idleTime is when the memory of the last solve goes back to the system.
	idleTime = time.Second
)

// Solver is what the command line does with a file and with a task.
type Solver struct {
	Read func(File) (task *pb.Task, warnings []string, err error)
	// Run gets a config of Stop, Progress, Functions and Workspace, and say for any other news.
	Run func(ctx context.Context, task *pb.Task, at Place, config solve.Config, say func(string)) (*pb.Result, error)
}

type server struct {
	Solver
	mu  sync.Mutex
	out *bufio.Writer

	workspaces workspaces
}

// call is a request that is being answered.
type call struct {
	stop   func()
	done   chan struct{}
	remote bool
	parent *parent
}

// Serve answers one request at a time until in ends, which it does however the
// parent dies. A solve may then still be running: the caller is to exit.
func Serve(in io.Reader, out io.Writer, solver Solver) error {
	s := &server{Solver: solver, out: bufio.NewWriterSize(out, 64<<10)}
	ctx, abandon := context.WithCancel(context.Background())
	defer abandon()
	idle := time.AfterFunc(idleTime, debug.FreeOSMemory)
	defer idle.Stop()
	current := call{stop: func() {}, parent: &parent{}}
	for frames := bufio.NewReaderSize(in, 64<<10); ; {
		f, err := readFrame(frames)
		switch {
		case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
			current.cancel()
			return nil
		case err != nil:
			return err
		case len(f) == 0:
			current.stop()
		default:
			r, err := f.request()
			if r.Answer != nil {
				current.parent.deliver(f, *r.Answer, err)
				continue
			}
			idle.Stop()
			current = s.begin(ctx, f, r, err, func() { idle.Reset(idleTime) })
		}
	}
}

func (c call) cancel() {
	if c.remote {
		c.stop()
		select {
		case <-c.done:
		case <-time.After(cancelTime):
		}
	}
}

// begin answers a request, or the error from reading it.
func (s *server) begin(ctx context.Context, f frame, r request, err error, ended func()) call {
	stop := make(chan struct{})
	c := call{stop: sync.OnceFunc(func() { close(stop) }), done: make(chan struct{}), remote: r.Coordinator != "" && r.RequestID == ""}
	c.parent = &parent{server: s, stop: stop}
	go func() {
		defer close(c.done)
		var result *pb.Result
		if err == nil {
			result, err = s.solve(ctx, f, r, c.parent)
		}
		ended()
		if err != nil {
			s.fail(err)
			return
		}
		s.send("result", func(e *encoder) {
			e.message(result.ProtoReflect())
			e.key("features")
			e.raw("[")
			for _, name := range featureNames(result) {
				e.next()
				e.string(name)
			}
			e.raw("]")
		})
	}()
	return c
}

func (s *server) solve(ctx context.Context, f frame, r request, parent *parent) (*pb.Result, error) {
	if r.CheckNear != nil {
		return &pb.Result{}, parent.check(ctx, f, r)
	}
	if r.Fit != nil {
		result, notes, err := f.predict(r.Fit, r.Table)
		s.say(notes...)
		return result, err
	}
	task, err := s.task(f, r)
	if err != nil {
		return nil, err
	}
	var due time.Time
	progress := func(at *pb.Progress) {
		if now := time.Now(); now.After(due) {
			due = now.Add(reportEvery)
			s.send("progress", func(e *encoder) {
				e.message(at.ProtoReflect())
				e.key("tol")
				e.float(cmp.Or(task.GetOptions().GetTol(), solve.DefaultTol))
			})
		}
	}
	config := solve.Config{Stop: parent.stop, Progress: progress, Functions: parent.functions(r.Custom), Workspace: s.workspaces.lend(r, task)}
	return s.Run(ctx, task, r.Place, config, func(note string) { s.say(note) })
}

func (s *server) task(f frame, r request) (task *pb.Task, err error) {
	task = &pb.Task{}
	if r.File != nil {
		var warnings []string
		if task, warnings, err = s.Read(*r.File); err != nil {
			return nil, err
		}
		for _, warning := range warnings {
			s.say("warning: " + warning)
		}
	}
	if err := f.complete(task, r); err != nil || r.Table == nil {
		return task, err
	}
	notes, err := f.prepare(task.GetModel(), r.Table)
	s.say(notes...)
	return task, err
}

func (s *server) say(notes ...string) {
	for _, note := range notes {
		s.send("note", func(e *encoder) { e.string(note) })
	}
}

func (s *server) fail(err error) {
	s.send("error", func(e *encoder) {
		e.string(err.Error())
		e.key("input")
		e.raw(strconv.FormatBool(errors.Is(err, fault.ErrInput)))
	})
}

func (s *server) send(name string, write func(*encoder)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	_ = event(name, write).write(s.out) // if the parent is gone, its end of the input is too
}
