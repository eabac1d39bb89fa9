package checkpoint

import (
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/service/durable"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// BenchmarkShare reports the part of a solve that checkpoints take, gathering the
// state included: the time from an iteration's report to the end of its Save.
// The last one, which a solve that converges does not take, is left out.
func BenchmarkShare(b *testing.B) {
	for _, c := range []struct {
		name, model string
		side        int64
		every       time.Duration
	}{
		{"dglrr200/default", "dglrr", 200, DefaultEvery},
		{"dglrr200/eager", "dglrr", 200, 0},
		{"rpca1000/default", "rpca", 1000, DefaultEvery},
	} {
		b.Run(c.name, func(b *testing.B) {
			data := array.FromData([]int64{c.side, c.side}, testkit.Normal(testkit.Rand(1), int(c.side*c.side)))
			task := &pb.Task{
				Kind:    &pb.Task_Model{Model: &pb.Model{Name: c.model, Data: data}},
				Options: &pb.Options{Tol: 1e-300, PenaltyRule: "fixed", Penalty: 1e9, TimeLimit: durationpb.New(3 * DefaultEvery)},
			}
			folder, err := New(durable.Disk{}, b.TempDir(), task)
			if err != nil {
				b.Fatal(err)
			}
			var reported time.Time
			var saving, latest time.Duration
			saves := 0
			config := solve.Config{
				SaveEvery: c.every,
				Progress: func(*pb.Progress) {
					if latest > 0 {
						saving, saves = saving+latest, saves+1
					}
					reported, latest = time.Now(), 0
				},
				Save: func(checkpoint *pb.Checkpoint) error {
					defer func() { latest = time.Since(reported) }()
					return folder.Save(checkpoint)
				},
			}
			for b.Loop() {
				latest = 0
				if _, err := solve.Run(b.Context(), task, config); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(100*saving.Seconds()/b.Elapsed().Seconds(), "%-of-solve")
			b.ReportMetric(float64(saves)/float64(b.N), "checkpoints/op")
		})
	}
}
