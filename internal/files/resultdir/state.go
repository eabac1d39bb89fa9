package resultdir

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"google.golang.org/protobuf/proto"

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

func parseState(data []byte) (state *pb.State, arrays uint32, err error) {
	body, ok := bytes.CutPrefix(data, []byte(stateMagic))
	if !ok || len(body) < 12 {
		return nil, 0, errors.New("this is not a state file of padmm, or it is cut off")
	}
	if version := binary.LittleEndian.Uint32(body); version != stateVersion {
		return nil, 0, fmt.Errorf("the file has version %d, and this padmm reads version %d", version, stateVersion)
	}
	end := len(data) - 4
	if crc32.Checksum(data[:end], castagnoli) != binary.LittleEndian.Uint32(data[end:]) {
		return nil, 0, errors.New("the file is damaged or cut off: its checksum is wrong")
	}
	state = &pb.State{}
	return state, binary.LittleEndian.Uint32(body[4:]), proto.Unmarshal(body[8:len(body)-4], state)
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
