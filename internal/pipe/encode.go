package pipe

import (
	"encoding/binary"
	"encoding/json"
	"math"
	"strconv"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/padmm/padmm/internal/array"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// encoder builds a frame. It writes the JSON itself because Python's dialect has
// NaN and Infinity. Every field is written, and an absent one is null.
type encoder struct {
	text  []byte
	parts frame
}

// event returns the frame {name: what write adds}.
func event(name string, write func(*encoder)) frame {
	e := &encoder{parts: frame{nil}}
	e.raw("{")
	e.key(name)
	write(e)
	e.raw("}")
	e.parts[0] = e.text
	return e.parts
}

func (e *encoder) raw(text string) { e.text = append(e.text, text...) }

// next separates an item from the one before it, if there is one.
func (e *encoder) next() {
	if last := e.text[len(e.text)-1]; last != '{' && last != '[' {
		e.raw(",")
	}
}

// key is for a name that needs no escapes.
func (e *encoder) key(name string) {
	e.next()
	e.raw(`"`)
	e.raw(name)
	e.raw(`":`)
}

func (e *encoder) string(text string) {
	quoted, _ := json.Marshal(text) // a string always encodes
	e.text = append(e.text, quoted...)
}

func (e *encoder) float(v float64) {
	switch {
	case math.IsInf(v, 1):
		e.raw("Infinity")
	case math.IsInf(v, -1):
		e.raw("-Infinity")
	default:
		e.text = strconv.AppendFloat(e.text, v, 'e', -1, 64)
	}
}

func (e *encoder) message(message protoreflect.Message) {
	switch m := message.Interface().(type) {
	case *pb.Array:
		e.array(m)
		return
	case *durationpb.Duration:
		e.float(m.AsDuration().Seconds())
		return
	}
	e.raw("{")
	for fields, i := message.Descriptor().Fields(), 0; i < fields.Len(); i++ {
		field := fields.Get(i)
		e.key(string(field.Name()))
		if field.HasPresence() && !message.Has(field) {
			e.raw("null")
		} else {
			e.field(field, message.Get(field))
		}
	}
	e.raw("}")
}

var progressType = (&pb.Progress{}).ProtoReflect().Descriptor()

func (e *encoder) field(field protoreflect.FieldDescriptor, value protoreflect.Value) {
	switch {
	case field.IsMap():
		e.raw("{")
		value.Map().Range(func(key protoreflect.MapKey, value protoreflect.Value) bool {
			e.next()
			e.string(key.String())
			e.raw(":")
			e.value(field.MapValue(), value)
			return true
		})
		e.raw("}")
	case field.IsList() && field.Message() == progressType:
		e.history(value.List())
	case field.IsList():
		e.raw("[")
		for list, i := value.List(), 0; i < list.Len(); i++ {
			e.next()
			e.value(field, list.Get(i))
		}
		e.raw("]")
	default:
		e.value(field, value)
	}
}

func (e *encoder) value(field protoreflect.FieldDescriptor, value protoreflect.Value) {
	switch field.Kind() {
	case protoreflect.MessageKind:
		e.message(value.Message())
	case protoreflect.DoubleKind, protoreflect.FloatKind:
		e.float(value.Float())
	case protoreflect.StringKind, protoreflect.BytesKind:
		e.string(value.String())
	case protoreflect.EnumKind:
		name := "UNKNOWN" // from a newer coordinator
		if known := field.Enum().Values().ByNumber(value.Enum()); known != nil {
			name = string(known.Name())
		}
		e.string(name)
	default:
		e.raw(value.String())
	}
}

// history writes the iterations as an array for each numeric field, with NaN
// where one is absent.
func (e *encoder) history(list protoreflect.List) {
	e.raw("{")
	for fields, i := progressType.Fields(), 0; i < fields.Len(); i++ {
		field := fields.Get(i)
		if field.Kind() != protoreflect.DoubleKind && field.Kind() != protoreflect.Int64Kind || field.IsList() {
			continue
		}
		column := make([]float64, list.Len())
		for k := range column {
			switch at := list.Get(k).Message(); {
			case field.HasPresence() && !at.Has(field):
				column[k] = math.NaN()
			case field.Kind() == protoreflect.Int64Kind:
				column[k] = float64(at.Get(field).Int())
			default:
				column[k] = at.Get(field).Float()
			}
		}
		e.key(string(field.Name()))
		e.array(array.FromVector(column))
	}
	e.raw("}")
}

func (e *encoder) array(a *pb.Array) {
	parts, shape := frame{a.GetData()}, a.GetShape()
	if s := a.GetSparse(); s != nil {
		parts = frame{pack(s.GetRowStarts()), pack(s.GetColumns()), array.Bytes(s.GetValues())}
	} else if values := a.GetValues(); len(values) > 0 {
		if parts[0] = array.Bytes(values); len(shape) == 0 {
			shape = []int64{int64(len(values))}
		}
	}
	e.raw(`{"` + shapeKey + `":[`)
	for _, side := range shape {
		e.integer(side)
	}
	e.raw(`],"` + partsKey + `":[`)
	for _, part := range parts {
		e.integer(int64(len(e.parts)))
		e.parts = append(e.parts, part)
	}
	e.raw("]}")
}

func (e *encoder) integer(n int64) {
	e.next()
	e.text = strconv.AppendInt(e.text, n, 10)
}

func pack[T int32 | int64](v []T) []byte {
	part, _ := binary.Append(nil, binary.LittleEndian, v) // T has a fixed size
	return part
}
