package worker

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"reflect"
	"slices"
	"unsafe"
)

// A schema packs one type of generated message, for a peer of the same protocol: a varint
// with a bit for each field that is set, and then those fields as they lie in memory, a
// list after its length. A solve may make a thousand calls in a millisecond or two. Unlike
// the protobuf library, this takes one pass and unpacks into the memory that a message has.
type schema []field

type field struct {
	form    form
	offset  uintptr
	size    int // of a scalar, or of an entry
	boolean bool
	target  reflect.Type // of a pointer
	inner   schema
}

type form int

const (
	scalar form = iota
	optional
	list
	nested
)

// schemaOf panics for a message with other fields than numbers, lists of them and single
// messages of such fields.
func schemaOf(message reflect.Type) (s schema) {
	for declared := range message.Fields() {
		if !declared.IsExported() {
			continue
		}
		f, t := field{offset: declared.Offset}, declared.Type
		switch t.Kind() {
		case reflect.Slice:
			f.form, t = list, t.Elem()
		case reflect.Pointer:
			f.form, f.target, t = optional, t.Elem(), t.Elem()
		}
		switch kind := t.Kind(); {
		case kind == reflect.Struct && f.form == optional:
			f.form, f.inner = nested, schemaOf(t)
		case kind < reflect.Bool || kind > reflect.Float64 || len(s) == 64:
			panic(fmt.Sprintf("the field %s of %v cannot be packed", declared.Name, message))
		}
		f.size, f.boolean = int(t.Size()), t.Kind() == reflect.Bool
		s = append(s, f)
	}
	return s
}

func bytesAt(p unsafe.Pointer, n int) []byte { return unsafe.Slice((*byte)(p), n) }

func (f *field) isSet(p unsafe.Pointer) bool {
	switch {
	case f.form == list:
		return len(*(*[]byte)(p)) > 0
	case f.form != scalar:
		return *(*unsafe.Pointer)(p) != nil
	case f.size == 8:
		return *(*uint64)(p) != 0
	case f.size == 4:
		return *(*uint32)(p) != 0
	}
	return *(*byte)(p) != 0
}

func (s schema) pack(dst []byte, message unsafe.Pointer) []byte {
	var set uint64
	for i := range s {
		if s[i].isSet(unsafe.Add(message, s[i].offset)) {
			set |= 1 << i
		}
	}
	dst = binary.AppendUvarint(dst, set)
	for ; set != 0; set &= set - 1 {
		f := &s[bits.TrailingZeros64(set)]
		switch p := unsafe.Add(message, f.offset); f.form {
		case scalar:
			dst = append(dst, bytesAt(p, f.size)...)
		case optional:
			dst = append(dst, bytesAt(*(*unsafe.Pointer)(p), f.size)...)
		case list:
			entries := *(*[]byte)(p)
			dst = append(packCount(dst, len(entries)), bytesAt(unsafe.Pointer(&entries[0]), f.size*len(entries))...)
		case nested:
			dst = f.inner.pack(dst, *(*unsafe.Pointer)(p))
		}
	}
	return dst
}

func packCount(dst []byte, n int) []byte { return binary.AppendUvarint(dst, uint64(n)) }

// An unpacker reads zeros once it has failed.
type unpacker struct {
	rest   []byte
	failed bool
}

func (u *unpacker) fail() { u.rest, u.failed = nil, true }

// number returns a varint that is at most limit.
func (u *unpacker) number(limit uint64) uint64 {
	v, n := binary.Uvarint(u.rest)
	if n <= 0 || v > limit {
		u.fail()
		return 0
	}
	u.rest = u.rest[n:]
	return v
}

// count returns the length of a list whose entries take at least so many bytes.
func (u *unpacker) count(size int) int { return int(u.number(uint64(len(u.rest) / size))) }

func (u *unpacker) fill(f *field, p unsafe.Pointer, entries int) {
	dst := bytesAt(p, f.size*entries)
	if len(dst) > len(u.rest) || f.boolean && slices.ContainsFunc(u.rest[:len(dst)], func(b byte) bool { return b > 1 }) {
		u.fail()
	}
	u.rest = u.rest[copy(dst, u.rest):]
}

// message overwrites a message, and with it its lists and the messages inside it.
func (u *unpacker) message(s schema, message unsafe.Pointer) {
	set := u.number(1<<len(s) - 1)
	for i := range s {
		f := &s[i]
		p := unsafe.Add(message, f.offset)
		if set&(1<<i) == 0 {
			if f.isSet(p) {
				f.unset(p)
			}
			continue
		}
		switch f.form {
		case scalar:
			u.fill(f, p, 1)
		case optional:
			value := reflect.New(f.target).UnsafePointer()
			*(*unsafe.Pointer)(p) = value
			u.fill(f, value, 1)
		case list:
			n := u.count(f.size)
			u.fill(f, f.resize(p, n), n)
		case nested:
			pointer := (*unsafe.Pointer)(p)
			if *pointer == nil {
				*pointer = reflect.New(f.target).UnsafePointer()
			}
			u.message(f.inner, *pointer)
		}
	}
}

func (f *field) unset(p unsafe.Pointer) {
	switch f.form {
	case scalar:
		clear(bytesAt(p, f.size))
	case list:
		f.resize(p, 0)
	default:
		*(*unsafe.Pointer)(p) = nil
	}
}

// resize gives the list at p a length, and returns its entries.
func (f *field) resize(p unsafe.Pointer, n int) unsafe.Pointer {
	switch f.size {
	case 8:
		return resizeAt[uint64](p, n)
	case 4:
		return resizeAt[uint32](p, n)
	}
	return resizeAt[byte](p, n)
}

func resizeAt[T uint64 | uint32 | byte](p unsafe.Pointer, n int) unsafe.Pointer {
	entries := (*[]T)(p)
	*entries = resize(*entries, n)
	return unsafe.Pointer(unsafe.SliceData(*entries))
}
