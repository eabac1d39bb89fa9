package coordinator

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/service/durable"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The files in a job's folder, each named after its kind.
var (
	recordFile = durable.Format{Kind: "job", Version: 1}    // pb.Job
	taskFile   = durable.Format{Kind: "task", Version: 1}   // pb.Task, until the job ends
	resultFile = durable.Format{Kind: "result", Version: 1} // pb.Result without its state
	stateFile  = durable.Format{Kind: "state", Version: 1}  // pb.Result with only its state
)

// Paths are made only of ids from newID, never of anything in a request.
var idPattern = regexp.MustCompile(`^[0-9a-f]{16}$`)

func newID() string {
	var id [8]byte
	rand.Read(id[:])
	return hex.EncodeToString(id[:])
}

// A store keeps each job in the folder jobs/ID. The folder gets that name only
// once it holds the task and the record, and a record says finished only once
// the result is there. So at every moment each job can be either run or fetched.
type store struct {
	disk   durable.Disk
	jobs   string
	unlock func() error
	memory int64 // by which arrays count as large
}

func openStore(disk durable.Disk, dir string, memory int64) (*store, error) {
	unlock, err := disk.Lock(dir)
	if err != nil {
		return nil, err
	}
	s := &store{disk: disk, jobs: filepath.Join(dir, "jobs"), unlock: unlock, memory: memory}
	if err := disk.Mkdir(s.jobs); err != nil {
		return nil, errors.Join(err, unlock())
	}
	return s, nil
}

func (s *store) path(id string, names ...string) string {
	return filepath.Join(s.jobs, id, filepath.Join(names...))
}

func (s *store) checkpoints(id string) string { return s.path(id, "checkpoints") }

// scan lists the jobs, and clears away those that were never acknowledged.
func (s *store) scan() ([]string, error) {
	entries, err := os.ReadDir(s.jobs)
	var ids []string
	for _, entry := range entries {
		switch id, partial := strings.CutSuffix(entry.Name(), durable.Partial); {
		case !idPattern.MatchString(id):
		case partial:
			s.unstage(id)
		default:
			ids = append(ids, id)
		}
	}
	return ids, err
}

// stage stores a task that is not yet a job.
func (s *store) stage(id string, task [][]byte) error {
	if err := s.disk.Mkdir(s.path(id + durable.Partial)); err != nil {
		return err
	}
	return s.disk.Write(s.path(id+durable.Partial, taskFile.Kind), taskFile, task...)
}

func (s *store) unstage(id string) { os.RemoveAll(s.path(id + durable.Partial)) }

// commit makes a job of a staged task.
func (s *store) commit(record *pb.Job) error {
	id := record.GetId()
	if err := s.write(id+durable.Partial, recordFile, record); err != nil {
		return err
	}
	if err := s.disk.Rename(s.path(id+durable.Partial), s.path(id)); err != nil {
		return errors.Join(err, s.remove(id))
	}
	return nil
}

func (s *store) write(id string, format durable.Format, message proto.Message) error {
	parts, err := spill.Marshal(message)
	if err != nil {
		return err
	}
	return s.disk.Write(s.path(id, format.Kind), format, parts...)
}

func (s *store) read(id string, format durable.Format, message proto.Message) error {
	return s.readInto(nil, id, format, message)
}

// arrays returns a place for a job's large arrays, or without an id for those of an upload.
func (s *store) arrays(id string) *spill.Store { return spill.New(s.path(id), s.memory) }

func (s *store) readInto(arrays *spill.Store, id string, format durable.Format, message proto.Message) error {
	payload, err := s.open(id, format)
	if err != nil {
		return err
	}
	defer payload.Close()
	return arrays.Unmarshal(payload, message)
}

func (s *store) open(id string, format durable.Format) (durable.Payload, error) {
	payload, err := durable.Open(s.path(id, format.Kind), format)
	return payload, missingIsDamaged(err)
}

func missingIsDamaged(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("the job's folder is %w: %w", durable.ErrDamaged, err)
	}
	return err
}

// size returns the bytes of a job's files, as far as they can be seen.
func (s *store) size(id string) (bytes int64) {
	_ = filepath.WalkDir(s.path(id), func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			bytes += info.Size()
		}
		return err
	})
	return bytes
}

// trim removes what a job that has ended needs no more.
func (s *store) trim(id string) error {
	return errors.Join(os.RemoveAll(s.path(id, taskFile.Kind)), os.RemoveAll(s.checkpoints(id)))
}

func (s *store) remove(id string) error { return durable.Remove(s.path(id)) }
