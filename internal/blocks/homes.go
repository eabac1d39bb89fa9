package blocks

import (
	"slices"

	"github.com/padmm/padmm/internal/linalg"
)

// homes runs a batch one home after another instead of stage by stage, so that the
// arrays of a panel are still in the processor's cache when its next stage needs them.
type homes struct {
	team  *localTeam
	tasks [][]*task // by home, in the order of the batch
	place map[int32]int
}

// sort reports whether the tasks have several stages and homes, and no slot joins two homes.
func (h *homes) sort(team *localTeam, tasks []task) bool {
	if len(tasks) == 0 || tasks[0].call.Stage == tasks[len(tasks)-1].call.Stage || tasks[0].home == 0 {
		return false
	}
	if h.team, h.tasks = team, h.tasks[:0]; h.place == nil {
		h.place = map[int32]int{}
	}
	clear(h.place)
	for i := range tasks {
		task := &tasks[i]
		foreign := func(slot Slot) bool { return team.holds(slot) && team.residents[slot.Owner()].home != task.home }
		if task.home == 0 || task.custom || slices.ContainsFunc(task.call.Reads, foreign) || slices.ContainsFunc(task.call.Writes, foreign) {
			return false
		}
		k, known := h.place[task.home]
		if !known {
			k = len(h.tasks)
			h.place[task.home], h.tasks = k, slices.Grow(h.tasks, 1)[:k+1]
			h.tasks[k] = h.tasks[k][:0]
		}
		h.tasks[k] = append(h.tasks[k], task)
	}
	return len(h.tasks) > 1
}

func (h *homes) run() { linalg.Parallel(len(h.tasks), h) }

// Do implements linalg.Work.
func (h *homes) Do(k int) {
	var paused *Call
	for _, task := range h.tasks[k] {
		if paused != nil && task.call.Stage != paused.Stage {
			return
		}
		h.team.fetch(task.call)
		if task.run(); task.err != nil {
			return
		}
		if h.team.post(task.call); task.call.Report.Pause != nil {
			paused = task.call
		}
	}
}
