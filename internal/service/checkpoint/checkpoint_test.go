package checkpoint

import (
	"errors"
	"os"
	"syscall"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/durable"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func sampleTask() *pb.Task {
	data := &pb.Array{Shape: []int64{2, 2}, Values: []float64{1, 2, 3, 4}}
	return &pb.Task{Kind: &pb.Task_Model{Model: &pb.Model{Name: "rpca", Data: data, Lambda: proto.Float64(0.5)}}}
}

func at(iteration int64) *pb.Checkpoint {
	block := &pb.BlockState{Name: "L", X: &pb.Array{Values: []float64{1, -2}}, Metric: 1}
	return &pb.Checkpoint{Seconds: 1.5, State: &pb.State{Version: 1, Iteration: iteration, Blocks: []*pb.BlockState{block}}}
}

func open(t *testing.T, dir string, task *pb.Task, saves ...int64) *Folder {
	t.Helper()
	folder, err := New(durable.Disk{}, dir, task)
	for _, iteration := range saves {
		err = errors.Join(err, folder.Save(at(iteration)))
	}
	if err != nil {
		t.Fatal(err)
	}
	return folder
}

func expect(t *testing.T, folder *Folder, want *pb.Checkpoint, wantDamaged int) {
	t.Helper()
	damaged := 0
	got, err := folder.Load(func(error) { damaged++ })
	if err != nil || !proto.Equal(got, want) || damaged != wantDamaged {
		t.Fatalf("loaded %v past %d damaged files, %v; want %v past %d", got, damaged, err, want, wantDamaged)
	}
}

func damage(t *testing.T, path string) {
	t.Helper()
	if err := os.Truncate(path, 40); err != nil {
		t.Fatal(err)
	}
}

func TestKeepsTheNewestTwo(t *testing.T) {
	dir := t.TempDir()
	expect(t, open(t, dir+"/absent", sampleTask()), nil, 0)
	open(t, dir, sampleTask(), 1, 2, 3, 4, 5, 6, 7, 8, 9, 10)
	expect(t, open(t, dir, sampleTask()), at(10), 0)
	if files, _ := os.ReadDir(dir); len(files) != 2 {
		t.Errorf("the folder holds %v", files)
	}
}

func TestDamagedFallsBackAndNeverDisplacesTheSoundOne(t *testing.T) {
	folder := open(t, t.TempDir(), sampleTask(), 10, 20)
	damage(t, folder.path(2))
	expect(t, folder, at(10), 1)
	if err := folder.Save(at(15)); err != nil {
		t.Fatal(err)
	}
	expect(t, folder, at(15), 0)
	damage(t, folder.path(3))
	expect(t, folder, at(10), 1)
	damage(t, folder.path(1))
	expect(t, folder, nil, 2)
}

func TestFullDiskKeepsWhatWasSaved(t *testing.T) {
	folder := open(t, t.TempDir(), sampleTask(), 10, 20)
	folder.disk.Fault = func(string) error { return syscall.ENOSPC }
	if err := folder.Save(at(30)); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("Save gave %v", err)
	}
	expect(t, folder, at(20), 0)
	damage(t, folder.path(2))
	expect(t, folder, at(10), 1)
}

func TestBelongsToOneProblem(t *testing.T) {
	dir := t.TempDir()
	open(t, dir, sampleTask(), 7)
	same := sampleTask()
	same.Options = &pb.Options{Tol: 1e-9, MaxIter: 5, TimeLimit: durationpb.New(time.Minute), KktEvery: 2}
	same.WarmStart = &pb.WarmStart{State: at(1).GetState()}
	expect(t, open(t, dir, same), at(7), 0)
	if same.GetOptions().GetTol() != 1e-9 {
		t.Error("New changed the task")
	}
	for name, change := range map[string]func(*pb.Task){
		"data":      func(task *pb.Task) { task.GetModel().GetData().Values[3] = 5 },
		"parameter": func(task *pb.Task) { task.GetModel().Lambda = nil },
		"method":    func(task *pb.Task) { task.Options = &pb.Options{Method: "paper"} },
	} {
		other := sampleTask()
		change(other)
		if _, err := open(t, dir, other).Load(nil); !errors.Is(err, fault.ErrInput) {
			t.Errorf("with another %s: %v", name, err)
		}
	}
}

// The sample also pins the fingerprint, which must outlast protobuf's versions.
func TestOpensVersion1(t *testing.T) {
	expect(t, open(t, "testdata/v1", sampleTask()), at(42), 0)
}
