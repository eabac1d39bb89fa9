package coordinator

import (
	"cmp"
	"fmt"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/daemon"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/task/models"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// check refuses a task that is wrong or beyond a limit, so that its sender hears
// at once and not after the queue. It costs about one pass over the task.
func (c *Coordinator) check(task *pb.Task) (estimate solve.Estimate, err error) {
	defer contain(c.config.Log, &err)
	if task.GetKind() == nil {
		return estimate, fault.Inputf("the task needs one of problem, model and program")
	}
	if err := c.checkBlocks(len(task.GetProblem().GetBlocks())); err != nil { // before any work on each
		return estimate, err
	}
	if err := walk(task, refuseUnknown); err != nil {
		return estimate, err
	}
	switch estimate, err = c.config.Check(task); {
	case err != nil:
	case estimate.Blocks > c.config.Blocks:
		err = c.checkBlocks(estimate.Blocks)
	case estimate.Bytes > c.config.Memory:
		err = fault.Limitf("the task needs about %v of memory; the limit is %v (--max-memory)", daemon.Size(estimate.Bytes), daemon.Size(c.config.Memory))
	case task.GetProblem() != nil:
		err = cmp.Or(checkContents(task.GetProblem(), nil), c.checkRegistered(task))
	case models.TakesMissing(task.GetModel().GetName()):
		err = checkContents(task.GetModel(), task.GetModel().GetData())
	case task.GetModel() != nil:
		err = checkContents(task.GetModel(), nil)
	}
	return estimate, err
}

func (c *Coordinator) checkBlocks(n int) error {
	if n > c.config.Blocks {
		return fault.Limitf("the task has %d blocks; the limit is %d (--max-blocks)", n, c.config.Blocks)
	}
	return nil
}

// refuseUnknown keeps a newer client's task from being solved without the parts
// that this version has never heard of.
func refuseUnknown(message proto.Message) (descend bool, err error) {
	if m := message.ProtoReflect(); len(m.GetUnknown()) > 0 {
		return false, fault.Inputf("a %s in the task has a field that this coordinator does not know; is the client newer?", m.Descriptor().FullName())
	}
	return true, nil
}

// checkContents reads every array and prox. Only withGaps and the limits of a
// constraint need not be finite.
func checkContents(root proto.Message, withGaps *pb.Array) error {
	var lower, upper *pb.Array
	return walk(root, func(message proto.Message) (descend bool, err error) {
		switch m := message.(type) {
		case *pb.Constraint:
			lower, upper = m.GetLower(), m.GetUpper()
		case *pb.Block:
			return true, checkProx(m)
		case *pb.Prox:
			if m.GetCustom() != nil {
				err = prox.CheckCustom(m.GetCustom())
			}
			return false, err
		case *pb.Array:
			if m == withGaps || m == lower || m == upper {
				_, err = array.Raw(m)
			} else if m.GetWorkerFile() == "" {
				_, err = array.Matrix(m)
			}
			return false, err
		}
		return true, nil
	})
}

// checkProx leaves a large block to its worker, since a prox may take memory of
// the block's size.
func checkProx(block *pb.Block) error {
	const mostEntries = 1 << 20
	shape, err := array.ParseShape(block.GetShape())
	if err != nil || shape.Len() > mostEntries || block.GetProx().GetCustom() != nil {
		return err
	}
	if _, err := prox.New(block.GetProx(), shape, solve.DefaultTol); err != nil {
		return fmt.Errorf("prox: %w", err)
	}
	return nil
}

// walk visits a message and those inside it, and puts its path before an error.
func walk(message proto.Message, visit func(proto.Message) (descend bool, err error)) error {
	descend, err := visit(message)
	if err != nil || !descend {
		return err
	}
	message.ProtoReflect().Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		switch {
		case field.Message() == nil, field.IsMap():
		case field.IsList():
			for i := 0; i < value.List().Len() && err == nil; i++ {
				if err = walk(value.List().Get(i).Message().Interface(), visit); err != nil {
					err = fmt.Errorf("%s[%d]: %w", field.Name(), i, err)
				}
			}
		default:
			if err = walk(value.Message().Interface(), visit); err != nil {
				err = fmt.Errorf("%s: %w", field.Name(), err)
			}
		}
		return err == nil
	})
	return err
}
