package blocks

import (
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// fillNumbers sets every double, at any depth, to 1.
func fillNumbers(m protoreflect.Message) {
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		switch field := fields.Get(i); {
		case field.Message() != nil:
			fillNumbers(m.Mutable(field).Message())
		case field.Kind() != protoreflect.DoubleKind:
		case field.IsList():
			m.Mutable(field).List().Append(protoreflect.ValueOf(1.0))
		default:
			m.Set(field, protoreflect.ValueOf(1.0))
		}
	}
}

// A field that is added to these messages must also pass between a block and its pieces.
func TestNoNumberIsLostBetweenABlockAndItsPieces(t *testing.T) {
	var call, piece Call
	fillNumbers(call.Request.ProtoReflect())
	if new(Sharded).address(&piece, &call, 0); !proto.Equal(&piece.Request, &call.Request) {
		t.Errorf("the piece is asked %v, not %v", &piece.Request, &call.Request)
	}
	sum := pb.BlockReport{Reach: 2}
	fillNumbers(piece.Report.ProtoReflect())
	if addReport(&sum, &piece.Report); !proto.Equal(&sum, &piece.Report) {
		t.Errorf("the sum of one report is %v, not %v", &sum, &piece.Report)
	}
}
