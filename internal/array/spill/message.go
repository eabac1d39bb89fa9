package spill

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/padmm/padmm/internal/array"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	// largeField is the size from which a field is worth not copying.
	largeField   = 1 << 16
	longestField = 1 << 46
	// Messages that nest deeper are left to the library, which has a limit of its own.
	deepest = 32
)

// Marshal returns the deterministic encoding of a message in parts, of which the large
// ones are the message's own memory.
func Marshal(message proto.Message) ([][]byte, error) {
	return marshal(message.ProtoReflect())
}

// Size returns the bytes in all parts.
func Size(parts [][]byte) (size int) {
	for _, part := range parts {
		size += len(part)
	}
	return size
}

func marshal(m protoreflect.Message) (parts [][]byte, err error) {
	if !hasLargeBytes(m) || len(m.GetUnknown()) > 0 {
		return appendWhole(nil, m)
	}
	var fields []protoreflect.FieldDescriptor
	m.Range(func(field protoreflect.FieldDescriptor, _ protoreflect.Value) bool {
		fields = append(fields, field)
		return true
	})
	// The library writes the members of oneofs last.
	place := func(field protoreflect.FieldDescriptor) int {
		if oneof := field.ContainingOneof(); oneof != nil && !oneof.IsSynthetic() {
			return int(protowire.MaxValidNumber) + 1 + oneof.Index()
		}
		return int(field.Number())
	}
	slices.SortFunc(fields, func(a, b protoreflect.FieldDescriptor) int { return cmp.Compare(place(a), place(b)) })
	for i := 0; i < len(fields) && err == nil; i++ {
		parts, err = appendField(parts, m, fields[i])
	}
	return parts, err
}

func hasLargeBytes(m protoreflect.Message) (found bool) {
	m.Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		switch values := doubles(m, field); {
		case values != nil:
			found = 8*len(*values) >= largeField
		case !holdsArrays(field):
		case field.IsList():
			for k := 0; k < value.List().Len() && !found; k++ {
				found = hasLargeBytes(value.List().Get(k).Message())
			}
		case field.Message() != nil:
			found = hasLargeBytes(value.Message())
		default:
			found = len(value.Bytes()) >= largeField
		}
		return !found
	})
	return found
}

// doubles returns the list of an array's entries, whose packed encoding is its memory, or
// nil if the field is another.
func doubles(m protoreflect.Message, field protoreflect.FieldDescriptor) *[]float64 {
	if field == nil || field.Name() != "values" {
		return nil
	}
	switch a := m.Interface().(type) {
	case *pb.Array:
		return &a.Values
	case *pb.SparseRows:
		return &a.Values
	}
	return nil
}

func appendField(parts [][]byte, m protoreflect.Message, field protoreflect.FieldDescriptor) (_ [][]byte, err error) {
	head := func(size int) []byte {
		return protowire.AppendVarint(protowire.AppendTag(nil, field.Number(), protowire.BytesType), uint64(size))
	}
	nest := func(inner protoreflect.Message) {
		var nested [][]byte
		if nested, err = marshal(inner); err == nil {
			parts = append(join(join(parts, head(Size(nested))), nested[0]), nested[1:]...)
		}
	}
	share := func(data []byte) [][]byte { return append(join(parts, head(len(data))), slices.Clip(data), nil) }
	switch value, values := m.Get(field), doubles(m, field); {
	case values != nil:
		return share(array.Bytes(*values)), nil
	case field.Kind() == protoreflect.BytesKind && !field.IsList():
		return share(value.Bytes()), nil
	case field.Message() == nil || field.IsMap():
		alone := m.New()
		alone.Set(field, value)
		return appendWhole(parts, alone)
	case field.IsList():
		for k := 0; k < value.List().Len() && err == nil; k++ {
			nest(value.List().Get(k).Message())
		}
	default:
		nest(value.Message())
	}
	return parts, err
}

func appendWhole(parts [][]byte, m protoreflect.Message) (_ [][]byte, err error) {
	parts = join(parts, nil)
	parts[len(parts)-1], err = proto.MarshalOptions{Deterministic: true}.MarshalAppend(parts[len(parts)-1], m.Interface())
	return parts, err
}

// join appends to the last part, which like the first is never the message's own memory.
func join(parts [][]byte, more []byte) [][]byte {
	if len(parts) == 0 {
		return [][]byte{more}
	}
	parts[len(parts)-1] = append(parts[len(parts)-1], more...)
	return parts
}

// Unmarshal merges all that r has into a message, whose large arrays go to the Store.
// It allocates what a length claims, so it is for what padmm itself has written.
func (s *Store) Unmarshal(r io.Reader, message proto.Message) error {
	return s.readMessage(&counter{Reader: bufio.NewReader(r)}, math.MaxInt64, message.ProtoReflect(), 0)
}

// UnmarshalSized is Unmarshal for the next size bytes of r, whoever wrote them: no length
// in them can claim more.
func (s *Store) UnmarshalSized(r io.Reader, size int64, message proto.Message) error {
	return s.readMessage(&counter{Reader: bufio.NewReader(io.LimitReader(r, size))}, size, message.ProtoReflect(), 0)
}

type counter struct {
	*bufio.Reader
	read int64
}

func (c *counter) ReadByte() (byte, error) {
	c.read++
	return c.Reader.ReadByte()
}

func (c *counter) fill(p []byte) error {
	c.read += int64(len(p))
	_, err := io.ReadFull(c.Reader, p)
	return err
}

var errMalformed = errors.New("the message is malformed")

// readMessage reads up to the offset end. Small fields are collected for the library.
func (s *Store) readMessage(r *counter, end int64, m protoreflect.Message, depth int) error {
	var small []byte
	flush := func() error {
		defer func() { small = nil }()
		return proto.UnmarshalOptions{Merge: true}.Unmarshal(small, m.Interface())
	}
	for r.read < end {
		tag, err := binary.ReadUvarint(r)
		if errors.Is(err, io.EOF) && end == math.MaxInt64 {
			return flush()
		}
		number, kind := protowire.DecodeTag(tag)
		var value uint64
		if err == nil && (kind == protowire.VarintType || kind == protowire.BytesType) {
			value, err = binary.ReadUvarint(r)
		}
		length := [8]uint64{protowire.Fixed32Type: 4, protowire.Fixed64Type: 8, protowire.BytesType: value}[kind]
		if err == nil && (r.read > end || length > min(uint64(end-r.read), longestField)) {
			err = errMalformed
		}
		if err != nil {
			return unexpected(err)
		}
		field := m.Descriptor().Fields().ByNumber(number)
		if length >= largeField && depth < deepest && (holdsArrays(field) || doubles(m, field) != nil && length%8 == 0) {
			if err = flush(); err == nil {
				err = s.readField(r, int64(length), m, field, depth+1)
			}
		} else {
			if small = protowire.AppendVarint(small, tag); kind == protowire.VarintType || kind == protowire.BytesType {
				small = protowire.AppendVarint(small, value)
			}
			small = append(small, make([]byte, length)...)
			err = r.fill(small[len(small)-int(length):])
		}
		if err != nil {
			return unexpected(err)
		}
	}
	return flush()
}

func holdsArrays(field protoreflect.FieldDescriptor) bool {
	return field != nil && (field.Message() != nil && !field.IsMap() || field.Kind() == protoreflect.BytesKind && !field.IsList())
}

func (s *Store) readField(r *counter, length int64, m protoreflect.Message, field protoreflect.FieldDescriptor, depth int) error {
	switch values := doubles(m, field); {
	case values != nil:
		more := s.Floats(int(length / 8))
		err := r.fill(array.Bytes(more))
		if len(*values) > 0 {
			more = slices.Concat(*values, more)
		}
		*values = more
		return err
	case field.IsList():
		return s.readMessage(r, r.read+length, m.Mutable(field).List().AppendMutable().Message(), depth)
	case field.Message() != nil:
		return s.readMessage(r, r.read+length, m.Mutable(field).Message(), depth)
	}
	data := array.Bytes(s.Floats(int(length+7) / 8))[:length]
	m.Set(field, protoreflect.ValueOfBytes(data))
	return r.fill(data)
}

func unexpected(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
