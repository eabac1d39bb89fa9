package coordinator

import (
	"cmp"
	"context"
	"time"

	"go.uber.org/zap"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/service/checkpoint"
	"github.com/padmm/padmm/internal/service/durable"
	"github.com/padmm/padmm/internal/service/function"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Limits bound what a coordinator takes on. A zero is the default.
type Limits struct {
	Jobs        int   // running at once
	Queue       int   // waiting for their turn
	Blocks      int   // in one job
	Memory      int64 // estimated, of the running jobs together
	UploadBytes int64 // in one task
	Uploads     int   // being received at once
	// Crashes is how often the coordinator may die under a job, with no
	// progress in between, before the job fails.
	Crashes int
	// ResultAge and ResultBytes bound how long jobs are kept once they have ended,
	// and the size of all of them. By default nothing does.
	ResultAge   time.Duration
	ResultBytes int64
}

// DefaultLimits are well above ordinary use.
var DefaultLimits = Limits{Jobs: 2, Queue: 1000, Blocks: 10_000, Memory: 16 << 30, UploadBytes: 2 << 30, Uploads: 8, Crashes: 5}

// Config describes a coordinator. It needs Dir, Check and Run; the other zero
// values are defaults.
type Config struct {
	Dir string
	Limits
	// Site returns where the blocks of one attempt at a job live. Later attempts
	// have larger numbers. If it is nil they live in this process.
	Site func(jobID string, attempt int) blocks.Site
	// Workers describes the machines behind Site. It may be nil.
	Workers func(context.Context) []*pb.Worker
	// Functions are the custom functions that the operator has registered.
	Functions function.Registry
	// CheckpointEvery is the least time between a job's checkpoints.
	CheckpointEvery time.Duration
	// Retry is the pause before a lost worker or a full disk is tried again, and how
	// long a running job waits for its client before it steps aside.
	Retry time.Duration
	// UploadIdle is how long an upload may hold its place without sending.
	UploadIdle time.Duration
	// ExpireEvery is how often results are expired, and the least that one is kept.
	ExpireEvery time.Duration
	// StopGrace is how long Close waits for checkpoints.
	StopGrace time.Duration
	Log       *zap.Logger
	Disk      durable.Disk
	// Check and Run are solve.Check and solve.Run, or stand-ins for them.
	Check func(*pb.Task) (solve.Estimate, error)
	Run   func(context.Context, *pb.Task, solve.Config) (*pb.Result, error)
}

func (c *Config) setDefaults() {
	c.Jobs = cmp.Or(c.Jobs, DefaultLimits.Jobs)
	c.Queue = cmp.Or(c.Queue, DefaultLimits.Queue)
	c.Blocks = cmp.Or(c.Blocks, DefaultLimits.Blocks)
	c.Memory = cmp.Or(c.Memory, DefaultLimits.Memory)
	c.UploadBytes = cmp.Or(c.UploadBytes, DefaultLimits.UploadBytes)
	c.Uploads = cmp.Or(c.Uploads, DefaultLimits.Uploads)
	c.Crashes = cmp.Or(c.Crashes, DefaultLimits.Crashes)
	c.CheckpointEvery = cmp.Or(c.CheckpointEvery, checkpoint.DefaultEvery)
	c.Retry = cmp.Or(c.Retry, time.Second)
	c.UploadIdle = cmp.Or(c.UploadIdle, time.Minute)
	c.ExpireEvery = cmp.Or(c.ExpireEvery, time.Minute)
	c.StopGrace = cmp.Or(c.StopGrace, 4*time.Second)
	c.Log = cmp.Or(c.Log, zap.NewNop())
}
