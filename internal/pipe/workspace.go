package pipe

import (
	"slices"

	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// mostWorkspaces bounds the memory of those that the parent has not released.
const mostWorkspaces = 64

// workspaceRequest names the workspace of a task, and those that are of no more use.
type workspaceRequest struct {
	Name     string   `json:"name"`
	Released []string `json:"released"`
}

type workspace struct {
	solve.Workspace
	name string
}

// workspaces has the one that was used last at its end.
type workspaces []*workspace

// lend returns nil unless the request names a workspace and is for this process. One that has
// been used takes the place of the task's warm start, which is for a process that lacks it.
func (w *workspaces) lend(r request, task *pb.Task) *solve.Workspace {
	if r.Workspace == nil {
		return nil
	}
	wanted, local := &workspace{name: r.Workspace.Name}, len(r.Workers) == 0 && r.Coordinator == ""
	*w = slices.DeleteFunc(*w, func(kept *workspace) bool {
		if kept.name == wanted.name && local {
			wanted, task.WarmStart = kept, nil
		}
		return kept.name == wanted.name || slices.Contains(r.Workspace.Released, kept.name)
	})
	if !local {
		return nil
	}
	*w = append(slices.Delete(*w, 0, max(len(*w)+1-mostWorkspaces, 0)), wanted)
	return &wanted.Workspace
}
