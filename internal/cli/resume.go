package cli

import (
	"context"
	"fmt"

	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/checkpoint"
	"github.com/padmm/padmm/internal/service/durable"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// useCheckpoints makes a solve go on from the folder's newest checkpoint and save
// its own there. The folder is locked until release is called.
func useCheckpoints(ctx context.Context, dir string, task *pb.Task, config *solve.Config, say, warn func(string)) (release func(), err error) {
	var disk durable.Disk
	folder, err := checkpoint.New(disk, dir, task)
	if err != nil {
		return nil, err
	}
	folder.Arrays = spill.From(ctx)
	unlock, err := disk.Lock(dir)
	if err != nil {
		return nil, fault.Inputf("--checkpoint: %w", err)
	}
	release = func() { _ = unlock() }
	config.Resume, err = folder.Load(func(err error) { warn("passing over a checkpoint: " + err.Error()) })
	if err != nil {
		release()
		return nil, fmt.Errorf("--checkpoint: %w", err)
	}
	if config.Resume != nil {
		say(fmt.Sprintf("going on from the checkpoint at iteration %d", config.Resume.GetState().GetIteration()))
	}
	// To end the solve on a full disk would lose the very work that is to be kept.
	failing := false
	config.SaveEvery = checkpoint.DefaultEvery
	config.Save = func(c *pb.Checkpoint) error {
		err := folder.Save(c)
		if err != nil && !failing {
			warn("going on without checkpoints until one can be stored: " + err.Error())
		}
		failing = err != nil
		return nil
	}
	return release, nil
}
