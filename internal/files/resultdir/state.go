package resultdir

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/array/spill"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The state file is stateMagic, then two 32-bit little-endian numbers (its
// version, and the fingerprint of the arrays that it was written with), the
// State message, and the CRC-32C of all that.
const (
	stateMagic   = "padmm state\n"
	stateVersion = 1
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func writeState(w io.Writer, result *pb.Result) error {
	data := binary.LittleEndian.AppendUint32([]byte(stateMagic), stateVersion)
	data = binary.LittleEndian.AppendUint32(data, fingerprint(result.GetBlocks(), result.GetDuals()))
	parts, err := spill.Marshal(result.GetState())
	if err != nil {
		return err
	}
	sum := crc32.New(castagnoli)
	for _, part := range append([][]byte{data}, parts...) {
		if _, err := io.MultiWriter(w, sum).Write(part); err != nil {
			return err
		}
	}
	return binary.Write(w, binary.LittleEndian, sum.Sum32())
}

func readState(file io.ReaderAt, size int64, store *spill.Store) (state *pb.State, arrays uint32, err error) {
	head, tail, end := make([]byte, len(stateMagic)+8), make([]byte, crc32.Size), size-crc32.Size
	if _, err := file.ReadAt(head, 0); err != nil && !errors.Is(err, io.EOF) {
		return nil, 0, err
	}
	numbers, ok := bytes.CutPrefix(head, []byte(stateMagic))
	if !ok || end < int64(len(head)) {
		return nil, 0, errors.New("this is not a state file of padmm, or it is cut off")
	}
	if version := binary.LittleEndian.Uint32(numbers); version != stateVersion {
		return nil, 0, fmt.Errorf("the file has version %d, and this padmm reads version %d", version, stateVersion)
	}
	sum, whole := crc32.New(castagnoli), io.NewSectionReader(file, 0, size)
	if _, err = io.CopyN(sum, whole, end); err == nil {
		_, err = io.ReadFull(whole, tail)
	}
	if err != nil {
		return nil, 0, err
	}
	if sum.Sum32() != binary.LittleEndian.Uint32(tail) {
		return nil, 0, errors.New("the file is damaged or cut off: its checksum is wrong")
	}
	state, message := &pb.State{}, io.NewSectionReader(file, int64(len(head)), end-int64(len(head)))
	return state, binary.LittleEndian.Uint32(numbers[4:]), store.UnmarshalSized(message, message.Size(), state)
}

// fingerprint changes with the entries of the arrays, but not with their order.
func fingerprint(groups ...[]*pb.NamedArray) (sum uint32) {
	for _, arrays := range groups {
		for _, a := range arrays {
			if m, err := array.Raw(a.GetArray()); err == nil {
				sum += crc32.Checksum(array.Bytes(m.Dense().Data), castagnoli)
			}
		}
	}
	return sum
}
