package client

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/padmm/padmm/internal/array"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Result is the last iterate of a job.
type Result struct {
	*pb.Result
	JobID string
	// Warning says why a State that was asked for is missing.
	Warning string
}

// Solved reports whether the iterate meets the tolerance. If not, the Summary's
// Status says why.
func (r *Result) Solved() bool { return r.GetSummary().GetStatus() == pb.Status_STATUS_SOLVED }

// Block returns a copy of a block. A vector is one column.
func (r *Result) Block(name string) (*mat.Dense, error) { return find("block", name, r.GetBlocks()) }

// Dual returns a copy of a constraint's multiplier y, with the sign convention
// 0 in dg + grad f + A'y.
func (r *Result) Dual(name string) (*mat.Dense, error) { return find("constraint", name, r.GetDuals()) }

// WarmStart returns the start of another task at this result.
func (r *Result) WarmStart() *pb.WarmStart {
	return &pb.WarmStart{Blocks: r.GetBlocks(), Duals: r.GetDuals(), State: r.GetState()}
}

func find(kind, name string, arrays []*pb.NamedArray) (*mat.Dense, error) {
	var names []string
	for _, named := range arrays {
		if named.GetName() != name {
			names = append(names, named.GetName())
			continue
		}
		m, err := array.Raw(named.GetArray())
		if err != nil {
			return nil, fmt.Errorf("%s %q: %w", kind, name, err)
		}
		d := m.Dense()
		return mat.NewDense(d.Rows, d.Cols, slices.Clone(d.Data)), nil
	}
	return nil, fmt.Errorf("the result has no %s %q, only %q", kind, name, names)
}
