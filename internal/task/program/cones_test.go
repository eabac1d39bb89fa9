package program_test

import (
	"errors"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/prototext"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/task/program"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func TestBadConesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		`cones {kind: KIND_SECOND_ORDER size: 3}`:                                                         "program.cones[0] has first 0 and size 3",
		`cones {kind: KIND_SECOND_ORDER size: 2}`:                                                         "row 1 (counting from 1) is in program.cones[0]",
		`cones {kind: KIND_SECOND_ORDER size: 2} row_lower {values: [0, 0]} row_upper {values: [inf, 4]}`: "row 2 (counting from 1) is in program.cones[0]",
	} {
		spec := &pb.Program{}
		if err := prototext.Unmarshal([]byte("a {shape: [2, 1] values: [1, 2]}"+text), spec); err != nil {
			t.Fatal(err)
		}
		if _, err := program.New(spec, &pb.Options{}); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
