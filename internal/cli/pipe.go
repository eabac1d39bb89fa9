package cli

import (
	"context"
	"io"

	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/files/mps"
	"github.com/padmm/padmm/internal/pipe"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// ServePipe answers the Python package, whose tasks are read and placed by the
// same code as the command line's.
func ServePipe(in io.Reader, out io.Writer) error {
	arrays := largeArrays(false) // this process serves many solves, whose files would pile up
	return pipe.Serve(in, out, pipe.Solver{
		Read: func(file pipe.File) (*pb.Task, []string, error) {
			in, warnings, err := readProblem(file.Path, mps.Options{Relax: file.Relax, Sense: mps.Sense(file.Sense)})
			return in.task, warnings, err
		},
		Run: func(ctx context.Context, task *pb.Task, at pipe.Place, config solve.Config, say func(string)) (*pb.Result, error) {
			ctx = spill.With(ctx, arrays)
			where := placement{coordinator: at.Coordinator, requestID: at.RequestID, functions: config.Functions, say: say, withState: true}
			where.workers, where.tlsDir = at.Workers, at.TLSDir
			if at.Checkpoint != "" {
				unlock, err := useCheckpoints(ctx, at.Checkpoint, task, &config, say, func(warning string) { say("warning: " + warning) })
				if err != nil {
					return nil, err
				}
				defer unlock()
			}
			return where.run(ctx, task, config)
		},
	})
}
