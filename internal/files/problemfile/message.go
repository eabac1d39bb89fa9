package problemfile

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"math"
	"strings"

	"go.yaml.in/yaml/v3"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/padmm/padmm/internal/fault/suggest"
	"github.com/padmm/padmm/internal/files/dataio"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

type field = protoreflect.FieldDescriptor

type decoder struct {
	dir      string
	files    map[string]*dataio.File // by path, so that each is read once
	arrays   map[variable]*fileArray
	messages int
}

func (d *decoder) message(p place, m protoreflect.Message) error {
	// "prox: nonnegative" is short for "prox: {nonnegative: {}}".
	if p.node.Kind == yaml.ScalarNode && !isNull(p.node) && m.Descriptor().Oneofs().ByName("kind") != nil {
		f, err := findField(p, m.Descriptor())
		if err == nil {
			m.Mutable(f)
		}
		return err
	}
	entries, err := entries(p)
	if err != nil {
		return err
	}
	for _, e := range entries {
		if err := d.entry(e, m); err != nil {
			return err
		}
	}
	return nil
}

func (d *decoder) entry(e entry, m protoreflect.Message) error {
	f, err := findField(e.key, m.Descriptor())
	if err != nil {
		return err
	}
	if _, isBox := m.Interface().(*pb.Box); isBox && f.Message() == nil && e.value.node.Kind != yaml.ScalarNode {
		f = m.Descriptor().Fields().ByName(f.Name() + "s")
	}
	if m.Has(f) {
		return e.key.errorf("%s is given twice", f.Name())
	}
	choice := f.ContainingOneof()
	isChoice := choice != nil && !choice.IsSynthetic()
	if isChoice && m.WhichOneof(choice) != nil {
		return e.key.errorf("both %s and %s are given; keep one, and put the other in a coupling", m.WhichOneof(choice).Name(), f.Name())
	}
	blank := e.value.node.Value == ""
	switch {
	case !isNull(e.value.node):
		return d.field(e.value, m, f)
	case isChoice, blank && (f.Name() == "difference" || f.Name() == "sum"):
		m.Mutable(f)
	case !f.IsList() && (blank || f.Message() == nil):
		return e.value.errorf("the value is missing; give one or leave the field out")
	}
	return nil
}

func findField(key place, message protoreflect.MessageDescriptor) (field, error) {
	name, fields := key.node.Value, message.Fields()
	if f := cmp.Or(fields.ByName(protoreflect.Name(name)), fields.ByJSONName(name)); f != nil {
		return f, nil
	}
	names := make([]string, fields.Len())
	for i := range names {
		names[i] = string(fields.Get(i).Name())
	}
	advice := "use one of " + strings.Join(names, ", ")
	switch near := suggest.Nearest(fmt.Sprintf("%.40s", name), names); {
	case strings.Contains(name, ":"):
		advice = "put a space after the colon"
	case name != "" && strings.Trim(name, "0123456789") == "":
		advice = "write numbers with a decimal point, not a comma"
	case near != "":
		advice = "did you mean " + near + "?"
	case len(names) == 0:
		advice = "there are none here: write {}"
	case message.Name() == "Problem":
		advice += " (solver settings are flags, such as --tol)"
	}
	return nil, key.errorf("unknown field %.40q; %s", name, advice)
}

func (d *decoder) field(p place, m protoreflect.Message, f field) error {
	if !f.IsList() {
		v, err := d.value(p, f, m.NewField(f))
		if err == nil {
			m.Set(f, v)
		}
		return err
	}
	list := m.Mutable(f).List()
	return each(p, func(item place) error {
		if f.Name() == "shape" && list.Len() == longestShape {
			return p.errorf("a shape is [n] or [rows, cols], and this list is far longer")
		}
		v, err := d.value(item, f, list.NewElement())
		if err == nil {
			list.Append(v)
		}
		return err
	})
}

// value reads one value of a field. A message is read into fresh.
func (d *decoder) value(p place, f field, fresh protoreflect.Value) (protoreflect.Value, error) {
	if f.Message() == nil {
		return scalar(p, f.Kind())
	}
	if d.messages++; d.messages > maxParts {
		return fresh, p.errorf("%w", errTooManyParts)
	}
	m := fresh.Message()
	switch typed := m.Interface().(type) {
	case *pb.Array:
		return fresh, d.array(p, typed, f)
	case *pb.IndexGroup:
		if p.node.Kind == yaml.SequenceNode {
			return fresh, d.field(p, m, m.Descriptor().Fields().ByName("indices"))
		}
	}
	return fresh, d.message(p, m)
}

func scalar(p place, kind protoreflect.Kind) (protoreflect.Value, error) {
	switch kind {
	case protoreflect.DoubleKind:
		v, err := p.number()
		return protoreflect.ValueOfFloat64(v), err
	case protoreflect.Int64Kind:
		v, err := p.integer(-1<<53, 1<<53)
		return protoreflect.ValueOfInt64(v), err
	case protoreflect.Int32Kind:
		v, err := p.integer(math.MinInt32, math.MaxInt32)
		return protoreflect.ValueOfInt32(int32(v)), err
	case protoreflect.Uint32Kind:
		v, err := p.integer(0, math.MaxUint32)
		return protoreflect.ValueOfUint32(uint32(v)), err
	case protoreflect.BoolKind:
		v, err := p.boolean()
		return protoreflect.ValueOfBool(v), err
	case protoreflect.BytesKind:
		v, err := base64.StdEncoding.DecodeString(p.node.Value)
		if err != nil || p.node.Kind != yaml.ScalarNode {
			err = p.expected("float64 bytes in base64 (a list of numbers goes under values or rows)")
		}
		return protoreflect.ValueOfBytes(v), err
	}
	if p.node.Kind != yaml.ScalarNode {
		return protoreflect.Value{}, p.expected("a name")
	}
	return protoreflect.ValueOfString(p.node.Value), nil
}
