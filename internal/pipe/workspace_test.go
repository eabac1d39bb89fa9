package pipe

import (
	"strconv"
	"testing"

	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func TestWorkspacesLastUntilReleasedOrCrowdedOut(t *testing.T) {
	var w workspaces
	lend := func(at Place, name string, released ...string) (lent *solve.Workspace, warm bool) {
		task := &pb.Task{WarmStart: &pb.WarmStart{}}
		lent = w.lend(request{Place: at, Workspace: &workspaceRequest{name, released}}, task)
		return lent, task.GetWarmStart() != nil
	}
	first, warm := lend(Place{}, "a")
	if other, _ := lend(Place{}, "b"); !warm || other == first {
		t.Error("a new name must get a new workspace, and keep its warm start")
	}
	if again, warm := lend(Place{}, "a", "b"); again != first || warm || len(w) != 1 {
		t.Errorf("a is another: %v; its warm start stays: %v; %d are kept", again != first, warm, len(w))
	}
	if remote, warm := lend(Place{Workers: []string{"w"}}, "a"); remote != nil || !warm || len(w) != 0 {
		t.Error("a solve elsewhere must use the warm start, and outdates the workspace")
	}
	for k := range mostWorkspaces + 1 {
		lend(Place{}, strconv.Itoa(k))
	}
	if len(w) != mostWorkspaces || w[0].name != "1" {
		t.Errorf("%d are kept, from %s on", len(w), w[0].name)
	}
}
