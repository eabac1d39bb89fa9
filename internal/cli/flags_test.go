package cli

import (
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func TestEveryFieldHasAFlag(t *testing.T) {
	flags := newFitCommand().Flags()
	otherwise := map[string]bool{"name": true, "data": true, "samples_in_columns": true, "lambdas": true, "folds": true, "schema": true, "row_labels": true, "column_labels": true}
	for _, message := range []proto.Message{&pb.Options{}, &pb.Model{}} {
		fields := message.ProtoReflect().Descriptor().Fields()
		for i := range fields.Len() {
			if name := string(fields.Get(i).Name()); !otherwise[name] && flags.Lookup(strings.ReplaceAll(name, "_", "-")) == nil {
				t.Errorf("%s has no flag", fields.Get(i).FullName())
			}
		}
	}
}

func TestTaskBeyondTheMachineIsRefused(t *testing.T) {
	task := &pb.Task{Kind: &pb.Task_Problem{Problem: &pb.Problem{Blocks: []*pb.Block{{Name: "x", Shape: []int64{60000, 60000}}}}}}
	estimate, err := solve.Check(task)
	if err != nil {
		t.Fatal(err)
	}
	for have, want := range map[int64]string{0: "", estimate.Bytes: "", estimate.Bytes * 2 / 3: "warning", 24 << 30: "this machine has 24GiB; make"} {
		said := ""
		p := placement{say: func(text string) { said = text }}
		if err := p.checkMemory(task, have); err != nil {
			said = err.Error()
		}
		if !strings.Contains(said, want) || want == "" && said != "" {
			t.Errorf("with %d bytes: got %q, want %q", have, said, want)
		}
	}
}

func checkParser[T comparable](t *testing.T, parse func(string) (T, error), good map[string]T, bad ...string) {
	t.Helper()
	for text, want := range good {
		if got, err := parse(text); err != nil || got != want {
			t.Errorf("%q gives %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range append(bad, "", "-1", "NaN", "inf", "much") {
		if got, err := parse(text); err == nil {
			t.Errorf("%q is accepted as %v", text, got)
		}
	}
}

func TestFlagValues(t *testing.T) {
	checkParser(t, nonnegative, map[string]float64{"0": 0, "1e-3": 0.001}, "0,5")
	checkParser(t, positive, map[string]float64{"2": 2}, "0", "1e-999")
	checkParser(t, count[int32], map[string]int32{"7": 7, "1e6": 1e6}, "0", "1.5", "3e9")
	checkParser(t, duration, map[string]time.Duration{"90": 90 * time.Second, "1.5m": 90 * time.Second}, "0s", "-1s", "1e300")
	checkParser(t, byteSize, map[string]int64{"2GiB": 2 << 30, "1.5 gb": 15e8, "512MiB": 512 << 20, "1e3": 1000}, "0", "2GHz", "1e30")
}
