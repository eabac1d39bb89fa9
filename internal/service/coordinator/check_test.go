package coordinator_test

import (
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/padmm/padmm/internal/service/coordinator"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func TestPlainMistakesMakeNoJob(t *testing.T) {
	r := newRig(t, coordinator.Config{Check: solve.Check, Run: solve.Run})
	submit := func(text string) error {
		task := &pb.Task{}
		if err := protojson.Unmarshal([]byte(text), task); err != nil {
			t.Fatal(err)
		}
		return errorOf(r.bare.Submit(t.Context(), &pb.SubmitRequest{Task: task}))
	}
	block := func(fields string) string {
		return `{"problem": {"blocks": [{"name": "x", "shape": [2], ` + fields + `}]}}`
	}
	for task, want := range map[string]string{
		`{"model": {"name": "rpca", "data": {"shape": [3, 3], "values": [1]}}}`:                            "data: shape 3x3 needs 9 entries",
		`{"model": {"name": "complete", "data": {"shape": [3, 3], "values": [1]}}}`:                        "data: shape 3x3 needs 9 entries",
		`{"model": {"name": "lrr", "data": {"values": [1, "NaN"]}}}`:                                       "data: the entry in row 2",
		`{"model": {"name": "lrr", "data": {"values": [1, 2]}, "clusters": 1, "labels": {"values": [1]}}}`: "one label is needed",
		block(`"prox": {"l1": {"weight": -1}}`):                                                            "blocks[0]: prox: l1: weight",
		block(`"smooth": {"least_squares": {"a": {"rows": [[1, 2], [3]]}}}`):                               "least_squares: a: row 2",
		block(`"smooth": {"least_squares": {"b": {"file": "b.npy"}}}`):                                     "opens no paths",
	} {
		expectCode(t, submit(task), codes.InvalidArgument, want)
	}
	if jobs := r.list(); len(jobs) > 0 {
		t.Errorf("the refusals left %v", jobs)
	}
	for _, task := range []string{
		`{"model": {"name": "complete", "data": {"values": [1, "NaN"]}}}`,
		block(`"prox": {"fixed": {"values": {"values": [1, "NaN"]}}}`),
		block(`"prox": {"box": {"uppers": {"values": [1, "Infinity"]}}}`),
		block(`"smooth": {"least_squares": {"b": {"worker_file": "b.npy"}}}`),
	} {
		expectCode(t, submit(task), codes.OK, "")
	}
}
