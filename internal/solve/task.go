package solve

import (
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/task/formulation"
	"github.com/padmm/padmm/internal/task/models"
	"github.com/padmm/padmm/internal/task/problem"
	"github.com/padmm/padmm/internal/task/program"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

var errNoKind = fault.Inputf("the task needs one of problem, model and program")

func formulate(task *pb.Task, options *pb.Options, m method) (formulation.Formulation, error) {
	switch kind := task.GetKind().(type) {
	case *pb.Task_Problem:
		return problem.Lift(kind.Problem, m.tight)
	case *pb.Task_Model:
		return models.New(kind.Model)
	case *pb.Task_Program:
		return program.New(kind.Program, options)
	}
	return nil, errNoKind
}

// Check finds the mistakes in a task that show without heavy work, and estimates
// its size. It allocates nothing of the size that the task claims.
func Check(task *pb.Task) (Estimate, error) {
	options, err := withDefaults(task)
	if err != nil {
		return Estimate{}, err
	}
	m, err := methodOf(options)
	if err != nil {
		return Estimate{}, err
	}
	blocks, entries, err := size(task, m)
	if err != nil {
		return Estimate{}, err
	}
	return Estimate{Blocks: blocks, Bytes: peakBytes(task, entries, options.GetMemoryBudget(), m)}, nil
}

func size(task *pb.Task, m method) (blocks int, entries int64, err error) {
	switch kind := task.GetKind().(type) {
	case *pb.Task_Problem:
		lifted, err := problem.Lift(kind.Problem, m.tight)
		if err != nil {
			return 0, 0, err
		}
		return lifted.Size()
	case *pb.Task_Model:
		return models.Check(kind.Model)
	case *pb.Task_Program:
		entries, err := program.Check(kind.Program)
		return 3, entries, err
	}
	return 0, 0, errNoKind
}
