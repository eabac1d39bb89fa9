package worker

import (
	"math"
	"reflect"
	"unsafe"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// A packed call is its stage, its request, and three lists: the slots that it reads, those
// that it writes, and the places of its arrays. A packed report is the message, and a list
// of the lengths of its arrays. All numbers outside the messages are varints, of which a
// slot has two, and a list begins with its length.

var (
	requestSchema = schemaOf(reflect.TypeFor[pb.BlockRequest]())
	reportSchema  = schemaOf(reflect.TypeFor[pb.BlockReport]())
)

// A wireCall is how a call's arrays reach one worker.
type wireCall struct {
	// reads and writes are the slots on that worker, with 0 for any other.
	reads, writes []blocks.Slot
	// arrays are places in the batch, from 1, with 0 for an empty array.
	arrays []int
}

func packCall(dst []byte, call *blocks.Call, w *wireCall) []byte {
	dst = requestSchema.pack(packCount(dst, int(uint32(call.Stage))), unsafe.Pointer(&call.Request))
	dst = packCount(packSlots(packSlots(dst, w.reads), w.writes), len(w.arrays))
	for _, place := range w.arrays {
		dst = packCount(dst, place)
	}
	return dst
}

func (u *unpacker) call(call *blocks.Call, w *wireCall) {
	call.Stage = int32(u.number(math.MaxUint32))
	u.message(requestSchema, unsafe.Pointer(&call.Request))
	w.reads = u.slots(w.reads)
	w.writes = u.slots(w.writes)
	w.arrays = resize(w.arrays, u.count(1))
	for k := range w.arrays {
		w.arrays[k] = int(u.number(math.MaxInt32))
	}
}

func packSlots(dst []byte, slots []blocks.Slot) []byte {
	dst = packCount(dst, len(slots))
	for _, slot := range slots {
		dst = packCount(packCount(dst, int(uint32(slot>>32))), int(uint32(slot)))
	}
	return dst
}

func (u *unpacker) slots(dst []blocks.Slot) []blocks.Slot {
	dst = resize(dst, u.count(2))
	for k := range dst {
		high := u.number(math.MaxUint32)
		dst[k] = blocks.Slot(high<<32 | u.number(math.MaxUint32))
	}
	return dst
}

func packReport(dst []byte, call *blocks.Call) []byte {
	dst = packCount(reportSchema.pack(dst, unsafe.Pointer(&call.Report)), len(call.Out))
	for _, v := range call.Out {
		dst = packCount(dst, len(v))
	}
	return dst
}

// report also makes room for the call's arrays.
func (u *unpacker) report(call *blocks.Call) {
	u.message(reportSchema, unsafe.Pointer(&call.Report))
	call.Out = resize(call.Out, u.count(1))
	for k := range call.Out {
		call.Out[k] = resize(call.Out[k], int(u.number(array.MaxEntries)))
	}
}
