package solve

import (
	"context"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/task/models"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// foldTolerance is enough to compare held-out errors.
const foldTolerance = 1e-3

// runChosen cross-validates a model by the default method, and then solves it. Only that last
// solve is reported and saved: the choice is the same each time, so a resumed task makes it again.
func runChosen(ctx context.Context, task *pb.Task, config Config) (*pb.Result, error) {
	options, err := withDefaults(task)
	if err != nil {
		return nil, err
	}
	began := time.Now()
	part := func(spec *pb.Model, warm *pb.WarmStart, own *pb.Options) *pb.Task {
		if limit := options.GetTimeLimit().AsDuration(); limit > 0 {
			own.TimeLimit = durationpb.New(max(limit-time.Since(began), time.Nanosecond))
		}
		return &pb.Task{Kind: &pb.Task_Model{Model: spec}, Options: own, WarmStart: warm}
	}
	choice, err := models.ChooseLambda(task.GetModel(), func(spec *pb.Model, warm *pb.WarmStart) (*pb.Result, error) {
		fold := part(spec, warm, &pb.Options{Tol: max(options.GetTol(), foldTolerance), Shards: options.GetShards(), MemoryBudget: options.GetMemoryBudget()})
		return Run(spill.With(ctx, nil), fold, Config{Site: config.Site, Stop: config.Stop})
	})
	if err != nil {
		return nil, err
	}
	if choice.Stopped != pb.Status_STATUS_UNSPECIFIED {
		config.Save = nil
	}
	spent := time.Since(began).Seconds()
	asked := &pb.Options{}
	proto.Merge(asked, task.GetOptions())
	result, err := Run(ctx, part(choice.Model, task.GetWarmStart(), asked), config)
	if err != nil {
		return nil, err
	}
	choice.Describe(result)
	result.Summary.Seconds += spent
	return result, nil
}
