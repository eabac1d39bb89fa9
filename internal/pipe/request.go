package pipe

import (
	"bytes"
	"encoding/json"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Place says where a task runs. The zero value is this process.
type Place struct {
	Workers     []string `json:"workers"`
	Coordinator string   `json:"coordinator"`
	TLSDir      string   `json:"tls_dir"`
	// RequestID lets a later process come back to a coordinator's job, which therefore
	// outlives this one.
	RequestID string `json:"request_id"`
	// Checkpoint is the folder of the flag of that name.
	Checkpoint string `json:"checkpoint"`
}

// File is a problem's file, with the flags of the same names.
type File struct {
	Path  string `json:"path"`
	Relax bool   `json:"relax"`
	// Sense is "minimize", "maximize" or empty.
	Sense string `json:"sense"`
}

type request struct {
	Place
	// Task mirrors a pb.Task. With File, it has no kind.
	Task object `json:"task"`
	File *File  `json:"file"`
	// Settings are fields of the task's options, or else of its model.
	Settings object `json:"settings"`
	// Workspace, if set, names what a solve in this process keeps for the next of that name.
	Workspace *workspaceRequest `json:"workspace"`
	// Table takes the place of a regression's data, target and weights.
	Table *table `json:"table"`
	// Fit mirrors a pb.Result. In place of a task, it asks for predictions for Table.
	Fit object `json:"fit"`
	// Custom names the functions that the parent answers for.
	Custom []string `json:"custom"`
	// CheckNear mirrors a pb.Array. In place of a task, it asks for a check of the one such function.
	CheckNear object `json:"check_near"`
	// Answer is no request, but the reply to a call of such a function.
	Answer *answer `json:"answer"`
}

func (f frame) request() (r request, err error) {
	decoder := json.NewDecoder(bytes.NewReader(f[0]))
	decoder.UseNumber()
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&r); err != nil {
		return r, fault.Inputf("the request cannot be read: %w", err)
	}
	return r, nil
}

// complete adds the request's fields and settings to a task.
func (f frame) complete(task *pb.Task, r request) error {
	if err := f.fill(r.Task, task.ProtoReflect()); err != nil {
		return err
	}
	if task.Options == nil {
		task.Options = &pb.Options{}
	}
	targets := []protoreflect.Message{task.Options.ProtoReflect()}
	if task.GetModel() != nil {
		targets = append(targets, task.GetModel().ProtoReflect())
	}
	return f.fill(r.Settings, targets...)
}
