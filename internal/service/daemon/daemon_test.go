package daemon

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/fstest"

	"go.uber.org/goleak"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/transport"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// panicky stands for a service with a bug in Describe.
type panicky struct {
	pb.UnimplementedBlockWorkerServer
}

func (panicky) Describe(context.Context, *pb.DescribeRequest) (*pb.DescribeResponse, error) {
	panic("a bug")
}

// serve runs a server until stop is called or the test ends.
func serve(t *testing.T, config Config, service pb.BlockWorkerServer) (server *Server, stop func()) {
	config.Listen = "127.0.0.1:0"
	server, err := Listen(config)
	must(t, err)
	pb.RegisterBlockWorkerServer(server, service)
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := server.Serve(ctx); err != nil {
			t.Error(err)
		}
	}()
	stop = func() { cancel(); <-done }
	t.Cleanup(stop)
	return server, stop
}

func dial(t *testing.T, server *Server, options ...grpc.DialOption) *grpc.ClientConn {
	conn, err := grpc.NewClient("passthrough:///"+server.Address(), options...)
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func TestBeyondLoopbackNeedsTLSOrConsent(t *testing.T) {
	for _, config := range []Config{
		{Listen: ":0"}, {Listen: "0.0.0.0:0"}, {Listen: "[::]:0"},
		{Listen: "127.0.0.1:0", MetricsListen: ":0"},
	} {
		if _, err := Listen(config); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), "--insecure") {
			t.Errorf("%+v: got %v", config, err)
		}
	}
	for _, config := range []Config{
		{Listen: "localhost:0"},
		{Listen: ":0", Insecure: true},
		{Listen: ":0", Role: transport.Worker, TLSDir: folder(credentialsDir(t), "worker")},
	} {
		server, err := Listen(config)
		must(t, err)
		server.Close()
	}
}

func TestHealthMetricsPanicAndStop(t *testing.T) {
	server, stop := serve(t, Config{MetricsListen: "127.0.0.1:0"}, panicky{})
	client := pb.NewBlockWorkerClient(dial(t, server, grpc.WithTransportCredentials(insecure.NewCredentials())))
	if _, err := client.Describe(t.Context(), &pb.DescribeRequest{}); status.Code(err) != codes.Internal {
		t.Errorf("a panic gave %v", err)
	}
	must(t, CheckHealth(t.Context(), Config{Listen: server.Address()}))

	response, err := http.Get("http://" + server.MetricsAddress() + "/metrics")
	must(t, err)
	defer response.Body.Close()
	if page, _ := io.ReadAll(response.Body); !bytes.Contains(page, []byte("go_goroutines")) {
		t.Errorf("/metrics is %q", page)
	}

	stop()
	if err := CheckHealth(t.Context(), Config{Listen: server.Address()}); err == nil {
		t.Error("a stopped server is healthy")
	}
}

func TestFlagsComeFromVariablesUnlessGiven(t *testing.T) {
	var got Config
	var jobs int
	run := func(args ...string) (code int, stderr string) {
		command := Command("server", "", Config{Listen: "127.0.0.1:1"}, func(_ context.Context, config Config) error {
			got = config
			config.Log.Info("hello")
			return nil
		})
		command.Flags().IntVar(&jobs, "max-jobs", 1, "")
		var out bytes.Buffer
		command.SetErr(&out)
		command.SetArgs(append([]string{}, args...))
		return Main(command), out.String()
	}
	t.Setenv("PADMM_LISTEN", "127.0.0.1:2")
	t.Setenv("PADMM_INSECURE", "true")
	t.Setenv("PADMM_MAX_JOBS", "7")
	code, logs := run("--listen", "127.0.0.1:3")
	if code != 0 || got.Listen != "127.0.0.1:3" || !got.Insecure || jobs != 7 || !strings.Contains(logs, `"msg":"hello"`) {
		t.Errorf("exit %d with %+v, %d jobs, logs %q", code, got, jobs, logs)
	}
	for cause, args := range map[string][]string{"--log-level": {"--log-level", "loud"}, "--nonsense": {"--nonsense"}, "stray": {"stray"}} {
		if code, message := run(args...); code != 2 || !strings.Contains(message, cause) {
			t.Errorf("%v: exit %d with %q", args, code, message)
		}
	}
	t.Setenv("PADMM_MAX_JOBS", "many")
	if code, message := run(); code != 2 || !strings.Contains(message, "PADMM_MAX_JOBS") {
		t.Errorf("exit %d with %q", code, message)
	}
}

func TestMemoryIsTheLeastOfMachineAndCgroups(t *testing.T) {
	machine := &fstest.MapFile{Data: []byte("MemTotal:        2048 kB\nMemFree: 1 kB\n")}
	file := func(text string) *fstest.MapFile { return &fstest.MapFile{Data: []byte(text + "\n")} }
	for want, system := range map[int64]fstest.MapFS{
		100: { // a systemd unit
			"proc/self/cgroup": file("0::/system.slice/padmm.service"), "sys/fs/cgroup/system.slice/memory.max": file("max"),
			"sys/fs/cgroup/system.slice/padmm.service/memory.max": file("100"), "sys/fs/cgroup/user.slice/memory.max": file("1"),
		},
		200: { // a step of a Slurm job, whose limit is above it
			"proc/self/cgroup": file("5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n0::/"),
			"sys/fs/cgroup/memory/slurm/job_7/step_0/memory.limit_in_bytes": file("9223372036854771712"),
			"sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes":        file("200"), "sys/fs/cgroup/memory/other/memory.limit_in_bytes": file("1"),
		},
		300:     {"proc/self/cgroup": file("4:memory:/docker/abc"), "sys/fs/cgroup/memory/memory.limit_in_bytes": file("300")},
		400:     {"proc/self/cgroup": file("0::/../a"), "sys/fs/cgroup/memory.max": file("500"), "sys/fs/cgroup/memory.high": file("400")},
		0:       {},
		2 << 20: {"proc/meminfo": machine, "sys/fs/cgroup/memory.max": {Data: []byte("max\n")}},
		4096:    {"proc/meminfo": machine, "sys/fs/cgroup/memory.max": {Data: []byte("4096\n")}},
		8192:    {"proc/meminfo": machine, "sys/fs/cgroup/memory/memory.limit_in_bytes": {Data: []byte("8192\n")}},
	} {
		if got := memoryIn(system); got != want {
			t.Errorf("got %d, want %d", got, want)
		}
	}
}

func TestAnEntryOfTheLogIsOnePrintableLine(t *testing.T) {
	const name = "a\n\x1b[31mfake\u009b"
	for _, format := range []string{"text", "json"} {
		var out bytes.Buffer
		log, err := newLogger(&out, "info", format)
		must(t, err)
		log.Warn(name, zap.String("file", name))
		line := strings.TrimSuffix(out.String(), "\n")
		if strings.Count(line, `a\n\u001b[31mfake\u009b`) != 2 || strings.ContainsAny(line, "\n\x1b") || format == "json" && !json.Valid(out.Bytes()) {
			t.Errorf("%s: %q", format, &out)
		}
	}
}

func TestSizes(t *testing.T) {
	for text, want := range map[string]string{
		"4096": "4KiB", "1.5GiB": "1.5GiB", "2 mb": "1.91MiB", "1e3": "1000B",
		"": "", "0": "", "-1": "", "NaN": "", "4G": "", "1e30": "",
	} {
		var size Size
		if err := size.Set(text); (err != nil) != (want == "") || err == nil && size.String() != want {
			t.Errorf("%q gave %v, %v; want %q", text, size, err, want)
		}
	}
}
