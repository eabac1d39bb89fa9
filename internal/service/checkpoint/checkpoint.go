// Package checkpoint keeps the two newest checkpoints of one task in a folder.
package checkpoint

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/durable"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The payload is the task's fingerprint followed by a pb.Checkpoint.
var format = durable.Format{Kind: "checkpoint", Version: 1}

// DefaultEvery is the least time between checkpoints, unless a user sets another.
const DefaultEvery = 2 * time.Second

const prefix = "padmm-checkpoint-"

// Folder holds checkpoints in numbered files. Its user must have it to itself:
// see durable.Disk.Lock.
type Folder struct {
	// Arrays, if set, holds the large arrays of what Load returns.
	Arrays *spill.Store

	disk        durable.Disk
	dir         string
	fingerprint [sha256.Size]byte
	// sound is the number of the newest file known to be good, or 0: the one that
	// Save keeps to fall back on.
	sound int
}

// New returns the folder of a task's checkpoints, which need not exist yet.
func New(disk durable.Disk, dir string, task *pb.Task) (*Folder, error) {
	identity, err := spill.Marshal(essence(task))
	if err != nil {
		return nil, fault.Inputf("the task cannot be serialized: %w", err)
	}
	hash := sha256.New()
	for _, part := range identity {
		hash.Write(part)
	}
	return &Folder{disk: disk, dir: dir, fingerprint: [sha256.Size]byte(hash.Sum(nil))}, nil
}

// essence leaves out where a task starts, when it stops and what it records, the names
// that a model gives its data, and a cut into shards that does not show in the state.
func essence(task *pb.Task) *pb.Task {
	options := &pb.Options{}
	proto.Merge(options, task.GetOptions())
	options.Tol, options.MaxIter, options.TimeLimit, options.KktEvery, options.Shards = 0, 0, nil, 0, 0
	if task.GetModel() == nil {
		return &pb.Task{Kind: task.GetKind(), Options: options}
	}
	model := &pb.Model{}
	task.GetModel().ProtoReflect().Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		model.ProtoReflect().Set(field, value) // shares the data
		return true
	})
	model.Schema, model.RowLabels, model.ColumnLabels = nil, nil, nil
	if slices.Contains([]string{"rpca", "complete", "lrr"}, model.GetName()) {
		model.Shards = 0
	}
	return &pb.Task{Kind: &pb.Task_Model{Model: model}, Options: options}
}

// Load returns the newest sound checkpoint, or nil if there is none, and tells
// damaged of each file that it passes over. The checkpoint of another task is a
// fault.ErrInput.
func (f *Folder) Load(damaged func(error)) (*pb.Checkpoint, error) {
	numbers, err := f.numbers()
	if err != nil {
		return nil, err
	}
	for _, number := range slices.Backward(numbers) {
		checkpoint, err := f.read(f.path(number))
		if errors.Is(err, durable.ErrDamaged) {
			damaged(err)
			continue
		}
		f.sound = number
		return checkpoint, err
	}
	return nil, nil
}

func (f *Folder) read(path string) (*pb.Checkpoint, error) {
	payload, err := durable.Open(path, format)
	if err != nil {
		return nil, err
	}
	defer payload.Close()
	var fingerprint [sha256.Size]byte
	if _, err := io.ReadFull(payload, fingerprint[:]); err != nil || fingerprint != f.fingerprint {
		return nil, fault.Inputf("%s is a checkpoint of another problem: only the tolerance and the limits on iterations and time may change; empty the folder or choose another", path)
	}
	checkpoint := &pb.Checkpoint{}
	if err := f.Arrays.Unmarshal(payload, checkpoint); err != nil {
		return nil, fmt.Errorf("%s: %w: %w", path, durable.ErrDamaged, err)
	}
	return checkpoint, nil
}

// Save stores a checkpoint. If it fails, the earlier ones are still there.
func (f *Folder) Save(checkpoint *pb.Checkpoint) error {
	message, err := spill.Marshal(checkpoint)
	if err != nil {
		return err
	}
	if err := f.disk.Mkdir(f.dir); err != nil {
		return err
	}
	numbers, err := f.numbers()
	if err != nil {
		return err
	}
	next := slices.Max(append(numbers, 0)) + 1
	if err := f.disk.Write(f.path(next), format, slices.Insert(message, 0, f.fingerprint[:])...); err != nil {
		return err
	}
	for _, number := range numbers {
		if number != f.sound {
			os.Remove(f.path(number)) // one that stays goes the next time
		}
	}
	f.sound = next
	return nil
}

func (f *Folder) path(number int) string { return filepath.Join(f.dir, prefix+strconv.Itoa(number)) }

// numbers lists the checkpoints, oldest first.
func (f *Folder) numbers() ([]int, error) {
	entries, err := os.ReadDir(f.dir)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return nil, err
	}
	var numbers []int
	for _, entry := range entries {
		digits, ours := strings.CutPrefix(entry.Name(), prefix)
		if number, err := strconv.Atoi(digits); ours && err == nil && digits == strconv.Itoa(number) {
			numbers = append(numbers, number)
		}
	}
	slices.Sort(numbers)
	return numbers, nil
}
