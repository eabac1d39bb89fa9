package client_test

import (
	"context"
	"errors"
	"log"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
	"gonum.org/v1/gonum/mat"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/client"
	"github.com/padmm/padmm/internal/service/coordinator"
	"github.com/padmm/padmm/internal/service/coordinator/coordinatortest"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// address is that of the coordinator on which the examples run.
var address string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "padmm-client-")
	if err != nil {
		log.Fatal(err)
	}
	server, err := coordinatortest.Listen(coordinator.Config{Dir: dir}, "127.0.0.1:0", "")
	if err != nil {
		log.Fatal(err)
	}
	address = server.Address()
	code := m.Run()
	if err := errors.Join(server.Stop(), os.RemoveAll(dir), goleak.Find()); err != nil {
		log.Fatal(err)
	}
	os.Exit(code)
}

func connect(t *testing.T, address string, config client.Config) *client.Client {
	t.Helper()
	c, err := client.New(address, config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c
}

func TestEveryKindOfMatrixComesBackEqual(t *testing.T) {
	dense := mat.NewDense(3, 4, testkit.Normal(testkit.Rand(1), 12))
	band := mat.NewBandDense(6, 7, 0, 1, testkit.Normal(testkit.Rand(2), 12))
	for name, m := range map[string]mat.Matrix{
		"dense": dense, "transposed": dense.T(), "view": dense.Slice(1, 3, 1, 3), "column": dense.ColView(1), "row": dense.ColView(1).T(),
		"symmetric": mat.NewSymDense(2, []float64{1, 2, 0, 3}), "triangular": mat.NewTriDense(2, mat.Upper, []float64{1, 2, 9, 3}),
		"band": band, "zero": mat.NewBandDense(3, 3, 0, 0, nil),
	} {
		result := client.Result{Result: &pb.Result{Blocks: []*pb.NamedArray{{Name: "m", Array: client.Array(m)}}}}
		if back, err := result.Block("m"); err != nil || !mat.Equal(back, m) {
			t.Errorf("%s came back as %v, %v", name, back, err)
		}
		if _, err := result.Block("n"); err == nil || !strings.Contains(err.Error(), `["m"]`) {
			t.Errorf("an unknown block gave %v", err)
		}
	}
	if client.Array(band).GetSparse() == nil || len(client.Array(dense.ColView(0)).GetShape()) != 1 {
		t.Error("a band must stay sparse, and a vector have one dimension")
	}
}

func TestWarmStartAtTheSolutionStopsAtOnce(t *testing.T) {
	c := connect(t, address, client.Config{})
	task := client.Model("rpca", mat.NewDense(8, 6, testkit.Normal(testkit.Rand(1), 48)))
	first, err := c.Solve(t.Context(), task)
	if err == nil {
		first, err = c.FetchWithState(t.Context(), first.JobID)
	}
	if err != nil {
		t.Fatal(err)
	}
	task.WarmStart = first.WarmStart()
	if second, err := c.Solve(t.Context(), task); err != nil || !second.Solved() || second.Summary.Iterations > 3 {
		t.Errorf("after %v came %v, %v", first.Summary, second, err)
	}
}

// flaky loses the answer to the first try of each call.
type flaky struct {
	pb.UnimplementedSolverServer
	mu       sync.Mutex
	tries    map[string]int
	requests []string
}

var errGone = status.Error(codes.Unavailable, "gone")

func (f *flaky) first(method, requestID string) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.tries[method]++; requestID != "" {
		f.requests = append(f.requests, requestID)
	}
	return f.tries[method] == 1
}

func (f *flaky) Submit(_ context.Context, request *pb.SubmitRequest) (*pb.SubmitResponse, error) {
	if f.first("submit", request.GetRequestId()) {
		return nil, errGone
	}
	return &pb.SubmitResponse{}, nil
}

func (f *flaky) Fetch(_ *pb.FetchRequest, stream grpc.ServerStreamingServer[pb.FetchResponse]) error {
	chunk, _ := proto.Marshal(&pb.Result{Labels: []int32{7}})
	if err := stream.Send(&pb.FetchResponse{Part: &pb.FetchResponse_Chunk{Chunk: chunk}}); err != nil || !f.first("fetch", "") {
		return err
	}
	return errGone
}

func (f *flaky) Delete(context.Context, *pb.DeleteRequest) (*pb.DeleteResponse, error) {
	if f.first("delete", "") {
		return nil, errGone
	}
	return nil, status.Error(codes.NotFound, "no job")
}

func (f *flaky) List(_ context.Context, request *pb.ListRequest) (*pb.ListResponse, error) {
	next := map[string]string{"": "b", "b": "c"}[request.GetPageToken()]
	return &pb.ListResponse{Jobs: []*pb.Job{{Id: "page " + request.GetPageToken()}}, NextPageToken: next}, nil
}

func TestLostAnswersAreMadeGood(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server, service := grpc.NewServer(), &flaky{tries: map[string]int{}}
	pb.RegisterSolverServer(server, service)
	go func() { _ = server.Serve(listener) }()
	defer server.Stop()
	retries := 0
	c, ctx := connect(t, listener.Addr().String(), client.Config{Patience: time.Nanosecond, OnRetry: func(error) { retries++ }}), t.Context()

	if _, err := c.Submit(ctx, &pb.Task{}, ""); err != nil || len(service.requests) != 2 || service.requests[0] != service.requests[1] {
		t.Errorf("submitted as %q, %v", service.requests, err)
	}
	if result, err := c.Fetch(ctx, "id"); err != nil || !slices.Equal(result.Labels, []int32{7}) {
		t.Errorf("fetched %v, %v", result, err)
	}
	if first, second := c.Delete(ctx, "id", false), c.Delete(ctx, "id", false); first != nil || status.Code(second) != codes.NotFound {
		t.Errorf("deleting twice gave %v and %v", first, second)
	}
	var ids []string
	for job, err := range c.List(ctx) {
		if err != nil {
			t.Fatal(err)
		}
		ids = append(ids, job.GetId())
	}
	if !slices.Equal(ids, []string{"page ", "page b", "page c"}) || retries != 3 {
		t.Errorf("listed %q after %d retries", ids, retries)
	}

	server.Stop()
	stranger := connect(t, listener.Addr().String(), client.Config{Patience: time.Hour})
	for name, c := range map[string]*client.Client{"out of patience": c, "never connected": stranger} {
		if _, err := c.Get(ctx, "id"); status.Code(err) != codes.Unavailable || !strings.Contains(err.Error(), listener.Addr().String()) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestTokenNeverTravelsInPlainText(t *testing.T) {
	if _, err := client.New(address, client.Config{Token: "a secret"}); err == nil || strings.Contains(err.Error(), "a secret") {
		t.Errorf("got %v", err)
	}
}

func TestAnotherModuleImportsItWithoutTheServers(t *testing.T) {
	root, err := filepath.Abs("..")
	dir := t.TempDir()
	requirements, modErr := os.ReadFile("../go.mod")
	sums, sumErr := os.ReadFile("../go.sum")
	module := strings.Replace(string(requirements), "module github.com/padmm/padmm", "module example.com/user", 1) +
		"\nrequire github.com/padmm/padmm v0.0.0\nreplace github.com/padmm/padmm => " + strconv.Quote(root) + "\n"
	if err := errors.Join(err, modErr, sumErr, os.CopyFS(dir, os.DirFS("testdata/user")),
		os.WriteFile(filepath.Join(dir, "go.mod"), []byte(module), 0o600), os.WriteFile(filepath.Join(dir, "go.sum"), sums, 0o600)); err != nil {
		t.Fatal(err)
	}
	run := func(args ...string) string {
		command := exec.CommandContext(t.Context(), "go", args...)
		command.Dir, command.Env = dir, append(os.Environ(), "GOWORK=off", "GOPROXY=off")
		output, err := command.CombinedOutput()
		if err != nil {
			t.Fatalf("go %v: %v\n%s", args, err, output)
		}
		return string(output)
	}
	if got := run("run", ".", address); got != "true 3.000\n" {
		t.Errorf("the program printed %q", got)
	}
	imports := run("list", "-deps", ".")
	for _, heavy := range []string{"zap", "prometheus", "cobra", "internal/solve", "gonum.org/v1/plot"} {
		if strings.Contains(imports, heavy) {
			t.Errorf("client brings in %s", heavy)
		}
	}
}
