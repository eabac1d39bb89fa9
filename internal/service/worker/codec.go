package worker

import (
	"encoding/binary"
	"errors"
	"io"
	"math/bits"
	"sync"

	"google.golang.org/grpc/encoding"
	grpcproto "google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
)

// dataField is the number of the data field in HostRequest and HostResponse.
const dataField = 15

// A frame is a HostRequest or a HostResponse with its data kept apart. On the
// wire it is the ordinary message, but the data is neither copied into a
// message before it is sent nor out of one after it is received.
type frame struct {
	// head has every other field. It is nil in a frame that only goes on with a
	// payload.
	head proto.Message
	// data to send is read after SendMsg returns: leave it alone until the peer
	// has answered. Data that was received must be freed.
	data mem.BufferSlice
	size int // on the wire
}

// codec is the proto codec with a short cut for frames.
type codec struct{ encoding.CodecV2 }

func newCodec() codec { return codec{encoding.GetCodecV2(grpcproto.Name)} }

func (c codec) Marshal(message any) (mem.BufferSlice, error) {
	f, ok := message.(*frame)
	if !ok {
		return c.CodecV2.Marshal(message)
	}
	prefix := make([]byte, 0, proto.Size(f.head)+1+binary.MaxVarintLen64)
	prefix, err := proto.MarshalOptions{UseCachedSize: true}.MarshalAppend(prefix, f.head)
	if err != nil {
		return nil, err
	}
	n := f.data.Len()
	if n > 0 {
		prefix = protowire.AppendVarint(protowire.AppendTag(prefix, dataField, protowire.BytesType), uint64(n))
	}
	f.size = len(prefix) + n
	return append(append(make(mem.BufferSlice, 0, 1+len(f.data)), mem.SliceBuffer(prefix)), f.data...), nil
}

func (c codec) Unmarshal(wire mem.BufferSlice, message any) error {
	f, ok := message.(*frame)
	if !ok {
		return c.CodecV2.Unmarshal(wire, message)
	}
	f.size = wire.Len()
	head, start, end, err := splitFields(wire)
	switch {
	case err != nil:
		return err
	case f.head != nil:
		if err := proto.Unmarshal(head, f.head); err != nil {
			return err
		}
	case len(head) > 0:
		return errors.New("a head came before the last payload was complete")
	}
	f.data = f.data[:0]
	for _, buffer := range wire {
		if from, to := max(start, 0), min(end, buffer.Len()); from < to {
			f.data = append(f.data, buffer.Slice(from, to))
		}
		start, end = start-buffer.Len(), end-buffer.Len()
	}
	return nil
}

var errMalformed = errors.New("malformed message")

// splitFields returns the place of a message's data and a copy of the rest. All
// fields of our two messages are length-delimited.
func splitFields(wire mem.BufferSlice) (head []byte, start, end int, err error) {
	r := wire.Reader()
	defer r.Close()
	size := r.Remaining()
	for r.Remaining() > 0 {
		tag, tagErr := binary.ReadUvarint(r)
		length, lengthErr := binary.ReadUvarint(r)
		field, kind := protowire.DecodeTag(tag)
		if tagErr != nil || lengthErr != nil || kind != protowire.BytesType || length > uint64(r.Remaining()) {
			return nil, 0, 0, errMalformed
		}
		if n := int(length); field == dataField {
			start = size - r.Remaining()
			end = start + n
			_, err = r.Discard(n)
		} else {
			head = append(protowire.AppendVarint(protowire.AppendVarint(head, tag), length), make([]byte, n)...)
			_, err = io.ReadFull(r, head[len(head)-n:])
		}
		if err != nil {
			return nil, 0, 0, err
		}
	}
	return head, start, end, nil
}

// dirtyPool lends gRPC its buffers by powers of two. gRPC's own pool clears
// each one, which is one more pass over every byte received.
type dirtyPool [bits.UintSize]sync.Pool

var buffers = new(dirtyPool)

func (p *dirtyPool) Get(length int) *[]byte {
	class := bits.Len(uint(max(length, 1) - 1))
	buffer, ok := p[class].Get().(*[]byte)
	if !ok {
		buffer = new(make([]byte, 1<<class))
	}
	*buffer = (*buffer)[:length]
	return buffer
}

func (p *dirtyPool) Put(buffer *[]byte) {
	if size := cap(*buffer); size > 0 {
		p[bits.Len(uint(size))-1].Put(buffer)
	}
}
