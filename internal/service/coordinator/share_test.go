package coordinator_test

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/client"
	"github.com/padmm/padmm/internal/service/coordinator"
	"github.com/padmm/padmm/internal/service/coordinator/coordinatortest"
	"github.com/padmm/padmm/internal/service/transport"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func idsIn(t *testing.T, c *client.Client, states ...pb.JobState) (ids []string) {
	for job, err := range c.ListIn(t.Context(), states...) {
		ids = append(ids, must(job, err).GetId())
	}
	return ids
}

func expectIDs(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("listed %v, want %v", got, want)
	}
}

func TestUsersSeeAndEndOnlyTheirOwnJobs(t *testing.T) {
	certs, ctx := t.TempDir(), t.Context()
	expectCode(t, transport.WriteCredentials(certs, nil, time.Hour), codes.OK, "")
	folders := []string{filepath.Join(certs, "client")}
	for _, user := range []transport.User{{Name: "ann"}, {Name: "bob"}, {Name: "root", Operator: true}} {
		folders = append(folders, must(transport.AddUser(certs, user)))
	}
	core, logs := observer.New(zap.WarnLevel)
	config := coordinator.Config{Dir: t.TempDir(), Check: checkEcho, Run: echo, Log: zap.New(core)}
	server := must(coordinatortest.Listen(config, "127.0.0.1:0", filepath.Join(certs, "coordinator")))
	var clients []*client.Client
	for _, folder := range folders {
		clients = append(clients, must(client.New(server.Address(), client.Config{TLSDir: folder})))
		defer clients[len(clients)-1].Close()
	}
	unnamed, ann, bob, operator := clients[0], clients[1], clients[2], clients[3]
	old := must(unnamed.Submit(ctx, echoTask(1, 1), "same")).GetId()
	anns := must(ann.Submit(ctx, echoTask(forever, make([]float64, 150_000)...), "same")).GetId() // an upload
	bobs := must(bob.Submit(ctx, echoTask(forever, 3), "same")).GetId()

	expectCode(t, server.Stop(), codes.OK, "")
	server = must(coordinatortest.Listen(config, server.Address(), filepath.Join(certs, "coordinator")))
	defer func() { expectCode(t, server.Stop(), codes.OK, "") }()

	expectIDs(t, idsIn(t, ann), anns)
	expectIDs(t, idsIn(t, bob), bobs)
	expectIDs(t, idsIn(t, operator), bobs, anns, old)
	expectIDs(t, idsIn(t, unnamed), bobs, anns, old)
	if again := must(bob.Submit(ctx, echoTask(forever, 3), "same")); again.GetId() != bobs || again.GetOwner() != "bob" {
		t.Errorf("the same request gave %v", again)
	}
	for _, id := range []string{old, anns} {
		for _, err := range []error{
			errorOf(bob.Get(ctx, id)), errorOf(bob.Watch(ctx, id, nil)), errorOf(bob.Fetch(ctx, id)), errorOf(bob.Cancel(ctx, id)), bob.Delete(ctx, id, true),
		} {
			expectCode(t, err, codes.NotFound, "there is no job")
		}
	}
	if counted, logged := counter(server, "padmm_refusals_total"), logs.FilterField(zap.String("user", "bob")).Len(); counted != 10 || logged != 10 {
		t.Errorf("of 10 refusals, %v were counted and %d logged", counted, logged)
	}
	expectCode(t, errorOf(ann.Cancel(ctx, anns)), codes.OK, "")
	expectCode(t, operator.Delete(ctx, bobs, true), codes.OK, "")
}

// counter adds up the series of one name.
func counter(server *coordinatortest.Server, name string) (sum float64) {
	for _, family := range must(server.Metrics.Gather()) {
		for _, metric := range family.GetMetric() {
			if family.GetName() == name {
				sum += metric.GetCounter().GetValue()
			}
		}
	}
	return sum
}

func TestListFiltersByStateAcrossPages(t *testing.T) {
	r := newRig(t, coordinator.Config{Limits: coordinator.Limits{Jobs: 1}})
	var ids []string
	for range 6 {
		ids = append(ids, r.submit(echoTask(forever, 1)))
	}
	must(r.Cancel(t.Context(), ids[2]))
	must(r.Cancel(t.Context(), ids[4]))
	r.until(ids[0], in(running))
	expectIDs(t, idsIn(t, r.Client, running, finished), ids[4], ids[2], ids[0])
	request := &pb.ListRequest{PageSize: 1, States: []pb.JobState{queued}}
	for _, want := range []int{5, 3, 1} {
		page := must(r.bare.List(t.Context(), request))
		if request.PageToken = page.GetNextPageToken(); len(page.GetJobs()) != 1 || page.GetJobs()[0].GetId() != ids[want] || (request.PageToken == "") != (want == 1) {
			t.Errorf("in place of job %d: %v", want, page)
		}
	}
}

func TestResultsExpire(t *testing.T) {
	for _, c := range []struct {
		limits coordinator.Limits
		kept   int
	}{
		{coordinator.Limits{}, 4},
		{coordinator.Limits{ResultAge: time.Hour}, 4},
		{coordinator.Limits{ResultAge: time.Millisecond}, 0},
		{coordinator.Limits{ResultBytes: 20_000}, 2},
	} {
		r := newRig(t, coordinator.Config{})
		ids := []string{r.submit(echoTask(forever, 1))}
		for range 4 {
			ids = slices.Insert(ids, 0, r.submit(echoTask(1, make([]float64, 1000)...))) // 8 kB
			r.result(ids[0])
		}
		r.config.Limits, r.config.ExpireEvery = c.limits, time.Millisecond
		r.restart()
		r.until(ids[4], func(job *pb.Job) bool {
			return job.GetProgress().GetIteration() > job.GetCheckpointIteration()+20 && counter(r.server, "padmm_jobs_expired_total") >= float64(4-c.kept)
		})
		expectIDs(t, idsIn(t, r.Client), append(ids[:c.kept:c.kept], ids[4])...)
		if folders := must(filepath.Glob(filepath.Join(r.config.Dir, "jobs", "*"))); len(folders) != c.kept+1 {
			t.Errorf("under %+v, %v are left", c.limits, folders)
		}
		r.stop()
	}
}

func TestALargeSchemaComesInPieces(t *testing.T) {
	want := &pb.Schema{Target: "y", Columns: []*pb.Column{{Name: "age", Fill: new(3.0)}, {Name: "town"}, {Name: "height"}}}
	for i := range 5000 {
		want.Columns[1].Categories = append(want.Columns[1].Categories, fmt.Sprint(i, strings.Repeat("x", 1000)))
	}
	r := newRig(t, coordinator.Config{Run: func(context.Context, *pb.Task, solve.Config) (*pb.Result, error) {
		return &pb.Result{Summary: &pb.Summary{Status: solved}, Schema: want}, nil
	}})
	id := r.submit(echoTask(1, 1))
	must(r.Watch(t.Context(), id, nil))
	stream, got := must(r.bare.Fetch(t.Context(), &pb.FetchRequest{Id: id})), &pb.Schema{}
	for response, err := stream.Recv(); err == nil; response, err = stream.Recv() {
		piece := response.GetPiece().GetSchema()
		if response.GetContinuesColumn() {
			proto.Merge(got.Columns[len(got.Columns)-1], piece.Columns[0])
			piece.Columns = piece.Columns[1:]
		}
		proto.Merge(got, piece)
	}
	if !proto.Equal(got, want) {
		t.Errorf("the pieces make a schema of %d bytes, not %d", proto.Size(got), proto.Size(want))
	}
}
