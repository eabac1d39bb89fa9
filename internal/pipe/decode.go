package pipe

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/fault/suggest"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// object is decoded JSON, with its numbers as json.Number.
type object = map[string]any

// fill sets each field in the first of the messages that has it. A null is absent.
func (f frame) fill(fields object, messages ...protoreflect.Message) error {
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		message, field, err := findField(name, messages)
		if err != nil {
			return err
		}
		if fields[name] == nil {
			continue
		}
		if err := f.set(message, field, fields[name]); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

func findField(name string, messages []protoreflect.Message) (protoreflect.Message, protoreflect.FieldDescriptor, error) {
	for _, m := range messages {
		if field := m.Descriptor().Fields().ByName(protoreflect.Name(name)); field != nil {
			return m, field, nil
		}
	}
	var names []string
	for _, m := range messages {
		for fields, i := m.Descriptor().Fields(), 0; i < fields.Len(); i++ {
			names = append(names, string(fields.Get(i).Name()))
		}
	}
	if near := suggest.Nearest(name, names); near != "" {
		return nil, nil, fault.Inputf("there is no setting %q; did you mean %s?", name, near)
	}
	return nil, nil, fault.Inputf("there is no setting %q", name)
}

func (f frame) set(message protoreflect.Message, field protoreflect.FieldDescriptor, value any) error {
	switch {
	case field.IsMap():
		return fault.Inputf("it cannot be set")
	case field.IsList():
		return f.extend(message.Mutable(field).List(), field, value)
	case field.Message() != nil:
		return f.message(message.Mutable(field).Message(), value)
	}
	v, err := f.scalar(field, value)
	if err == nil {
		message.Set(field, v)
	}
	return err
}

func (f frame) extend(list protoreflect.List, field protoreflect.FieldDescriptor, value any) error {
	fields, _ := value.(object)
	if columns, ok := fields[columnsKey].(object); ok && field.Message() != nil {
		return f.extendByColumns(list, field.Message().Fields(), columns)
	}
	items, ok := value.([]any)
	if !ok {
		var a pb.Array
		if field.Message() != nil || f.array(&a, value) != nil || a.GetSparse() != nil || len(a.GetShape()) > 1 {
			return mismatch("a list", value)
		}
		for _, v := range array.Floats(a.GetData()) {
			items = append(items, v)
		}
	}
	for i, item := range items {
		var err error
		v := list.NewElement()
		if field.Message() != nil {
			err = f.message(v.Message(), item)
		} else {
			v, err = f.scalar(field, item)
		}
		if err != nil {
			return fmt.Errorf("item %d: %w", i, err)
		}
		list.Append(v)
	}
	return nil
}

func (f frame) extendByColumns(list protoreflect.List, fields protoreflect.FieldDescriptors, columns object) error {
	for name, column := range columns {
		var a pb.Array
		field := fields.ByName(protoreflect.Name(name))
		if field == nil || field.IsList() || f.array(&a, column) != nil {
			return fmt.Errorf("%s is not a column of numbers", name)
		}
		for i, x := range array.Floats(a.GetData()) {
			v, err := f.scalar(field, x)
			if err != nil {
				return fmt.Errorf("item %d: %s: %w", i, name, err)
			}
			if i == list.Len() {
				list.AppendMutable()
			}
			list.Get(i).Message().Set(field, v)
		}
	}
	return nil
}

func (f frame) message(message protoreflect.Message, value any) error {
	switch m := message.Interface().(type) {
	case *pb.Array:
		return f.array(m, value)
	case *durationpb.Duration:
		seconds, ok := f.number(value)
		if !ok || math.IsNaN(seconds) {
			return mismatch("a number of seconds", value)
		}
		const century = 100 * 365 * 24 * 3600
		d := durationpb.New(time.Duration(math.Ceil(min(max(seconds, -century), century) * float64(time.Second))))
		m.Seconds, m.Nanos = d.GetSeconds(), d.GetNanos()
		return nil
	}
	fields, ok := value.(object)
	if !ok || fields[partsKey] != nil {
		return mismatch("a dict", value)
	}
	return f.fill(fields, message)
}

func (f frame) array(a *pb.Array, value any) error {
	fields, isObject := value.(object)
	switch {
	case !isObject:
		v, ok := f.number(value)
		if !ok {
			return mismatch("an array of numbers", value)
		}
		a.Data = array.Bytes([]float64{v})
		return nil
	case fields[partsKey] == nil:
		return f.fill(fields, a.ProtoReflect())
	}
	shape, shapeOK := integers(fields[shapeKey])
	parts, partsOK := integers(fields[partsKey])
	if !shapeOK || !partsOK || len(parts) != 1 && len(parts) != 3 || slices.Min(parts) < 1 || slices.Max(parts) >= int64(len(f)) {
		return fmt.Errorf("%v does not describe an array", value)
	}
	if _, err := array.ParseShape(shape); err != nil {
		return err
	}
	if a.Shape = shape; len(parts) == 1 {
		a.Data = f[parts[0]]
		return nil
	}
	a.Sparse = &pb.SparseRows{RowStarts: unpack[int64](f[parts[0]]), Columns: unpack[int32](f[parts[1]]), Values: array.Floats(f[parts[2]])}
	return nil
}

func unpack[T int32 | int64](part []byte) []T {
	v := make([]T, len(part)/binary.Size(T(0)))
	_, _ = binary.Decode(part, binary.LittleEndian, v) // v is sized to fit
	return v
}

func integers(value any) (v []int64, ok bool) {
	items, ok := value.([]any)
	for _, item := range items {
		text, _ := item.(json.Number)
		n, err := text.Int64()
		if err != nil {
			return nil, false
		}
		v = append(v, n)
	}
	return v, ok
}

// number also reads an array of no dimensions, which is how NaN and infinity travel.
func (f frame) number(value any) (float64, bool) {
	switch v := value.(type) {
	case float64:
		return v, true
	case json.Number:
		x, err := v.Float64()
		return x, err == nil
	case object:
		var a pb.Array
		if f.array(&a, v) == nil && len(a.GetShape()) == 0 && len(a.GetData()) == 8 {
			return array.Floats(a.GetData())[0], true
		}
	}
	return 0, false
}

func (f frame) scalar(field protoreflect.FieldDescriptor, value any) (protoreflect.Value, error) {
	switch field.Kind() {
	case protoreflect.BoolKind:
		return as(value, protoreflect.ValueOfBool, "True or False")
	case protoreflect.StringKind:
		return as(value, protoreflect.ValueOfString, "a string")
	case protoreflect.Int32Kind:
		return whole(value, protoreflect.ValueOfInt32)
	case protoreflect.Int64Kind:
		return whole(value, protoreflect.ValueOfInt64)
	case protoreflect.Uint32Kind:
		return whole(value, protoreflect.ValueOfUint32)
	case protoreflect.Uint64Kind:
		return whole(value, protoreflect.ValueOfUint64)
	case protoreflect.DoubleKind:
		if x, ok := f.number(value); ok {
			return protoreflect.ValueOfFloat64(x), nil
		}
		return protoreflect.Value{}, mismatch("a number", value)
	case protoreflect.EnumKind:
		name, _ := value.(string)
		known := field.Enum().Values().ByName(protoreflect.Name(name))
		if number, inColumn := value.(float64); inColumn {
			known = field.Enum().Values().ByNumber(protoreflect.EnumNumber(number))
		}
		if known != nil {
			return protoreflect.ValueOfEnum(known.Number()), nil
		}
		return protoreflect.Value{}, mismatch(fmt.Sprint("the name of a ", field.Enum().Name()), value)
	}
	return protoreflect.Value{}, fault.Inputf("a field of the type %v cannot be set", field.Kind())
}

// whole also takes a float, such as 1e6, if it is a whole number.
func whole[T int32 | int64 | uint32 | uint64](value any, wrap func(T) protoreflect.Value) (protoreflect.Value, error) {
	text, _ := value.(json.Number)
	x, isFloat := value.(float64)
	if strings.ContainsAny(string(text), ".eE") {
		x, _ = text.Float64()
		isFloat = true
	}
	if isFloat {
		if x == math.Trunc(x) && float64(T(x)) == x {
			return wrap(T(x)), nil
		}
	} else if n := T(0); json.Unmarshal([]byte(text), &n) == nil {
		return wrap(n), nil
	}
	return protoreflect.Value{}, mismatch(fmt.Sprintf("a whole number that fits %T", T(0)), value)
}

func as[T bool | string](value any, wrap func(T) protoreflect.Value, want string) (protoreflect.Value, error) {
	v, ok := value.(T)
	if !ok {
		return protoreflect.Value{}, mismatch(want, value)
	}
	return wrap(v), nil
}

func mismatch(want string, value any) error {
	found := fmt.Sprint(value)
	switch v := value.(type) {
	case string:
		found = fmt.Sprintf("the string %.40q", v)
	case []any:
		found = fmt.Sprintf("a list of %d items", len(v))
	case object:
		switch shape, isArray := v[shapeKey].([]any); {
		case !isArray:
			found = "a dict"
		case len(shape) == 0:
			found = "NaN or infinity"
		default:
			found = fmt.Sprintf("an array of shape %v", shape)
		}
	}
	return fault.Inputf("expected %s, found %s", want, found)
}
