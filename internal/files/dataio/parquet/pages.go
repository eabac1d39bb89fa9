package parquet

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
	"github.com/pierrec/lz4/v4"
)

// checkPages compares what the pages of a column's chunk claim with the limits
// and with their contents. The library allocates whatever is claimed, and on a
// damaged LZ4 page it doubles its buffer without end.
func checkPages(data []byte, chunk *format.ColumnMetaData, optional bool, rows int, reserve func(uint64) error) error {
	if _, ok := decompressors[chunk.Codec]; !ok {
		return fmt.Errorf("the compression %v is not read; save the file with Snappy or Zstandard", chunk.Codec)
	}
	start := chunk.DataPageOffset
	if chunk.DictionaryPageOffset != 0 {
		start = chunk.DictionaryPageOffset
	}
	if start < 0 || chunk.TotalCompressedSize < 0 || chunk.TotalCompressedSize > int64(len(data))-start {
		return damaged(errors.New("its pages lie outside it"))
	}
	var p page
	largest := 0
	for rest := data[start : start+chunk.TotalCompressedSize]; len(rest) > 0; {
		reader := new(thrift.CompactProtocol).NewReaderFromBytes(rest)
		p.PageHeader = format.PageHeader{}
		if err := thrift.NewDecoder(reader).Decode(&p.PageHeader); err != nil {
			return damaged(err)
		}
		rest = rest[reader.BytesRead():]
		size := int(p.UncompressedPageSize)
		if p.CompressedPageSize < 0 || int(p.CompressedPageSize) > len(rest) || size < 0 {
			return damaged(errors.New("a page is longer than its column"))
		}
		// One page is held at a time.
		if err := reserve(uint64(max(0, size-max(largest, freePageBytes)))); err != nil {
			return err
		}
		largest = max(largest, size)
		if err := p.check(rest[:p.CompressedPageSize], chunk.Codec, optional, rows); err != nil {
			return damaged(err)
		}
		rest = rest[p.CompressedPageSize:]
	}
	return nil
}

// freePageBytes is twice the size at which writers start a new page.
const freePageBytes = 2 << 20

type page struct {
	format.PageHeader
	buffer []byte
}

var errOverrun = errors.New("a page holds more than it claims")

func (p *page) check(stored []byte, codec format.CompressionCodec, optional bool, rows int) error {
	var levels []byte
	size, count, encoding := int(p.UncompressedPageSize), int(p.DataPageHeader.V.NumValues), p.DataPageHeader.V.Encoding
	if v2 := p.DataPageHeaderV2.V; p.Type == format.DataPageV2 {
		from, to := int(v2.RepetitionLevelsByteLength), int(v2.RepetitionLevelsByteLength)+int(v2.DefinitionLevelsByteLength)
		if from < 0 || to < from || to > min(len(stored), size) {
			return errOverrun
		}
		levels, stored, size, count, encoding = stored[from:to], stored[to:], size-to, int(v2.NumValues), v2.Encoding
		if v2.IsCompressed.Valid && !v2.IsCompressed.V {
			codec = format.Uncompressed
		}
	}
	if cap(p.buffer) <= size {
		p.buffer = make([]byte, size+1)
	}
	values, err := stored, error(nil)
	if len(stored) > 0 {
		values, err = decompressors[codec](p.buffer[:size+1:size+1], stored)
	}
	switch {
	case err != nil:
		return err
	case len(values) > size, count > rows, int(p.DictionaryPageHeader.V.NumValues) > 8*size:
		return errOverrun
	case p.Type == format.DictionaryPage:
		return nil
	case p.Type == format.DataPage && optional:
		if len(values) < 4 || int(binary.LittleEndian.Uint32(values)) > len(values)-4 {
			return errOverrun
		}
		end := 4 + int(binary.LittleEndian.Uint32(values))
		levels, values = values[4:end], values[end:]
	}
	if runsLength(levels, 1) > count+padding || claimedValues(values, encoding) > count+padding {
		return errOverrun
	}
	return nil
}

// padding allows for a last run that is filled up to a writer's block.
const padding = 1 << 12

// claimedValues returns the number of values, for the encodings in which a few
// bytes can stand for any number.
func claimedValues(values []byte, encoding format.Encoding) int {
	switch {
	case len(values) == 0:
	case encoding == format.RLEDictionary, encoding == format.PlainDictionary: //nolint:staticcheck // older writers use it
		return runsLength(values[1:], int(values[0]))
	case encoding == format.RLE:
		return runsLength(values[min(4, len(values)):], 1)
	case encoding == format.DeltaBinaryPacked, encoding == format.DeltaLengthByteArray, encoding == format.DeltaByteArray:
		var count uint64
		for r, k := bytes.NewReader(values), 0; k < 3; k++ { // it follows the sizes of the blocks
			count, _ = binary.ReadUvarint(r)
		}
		return int(min(count, 1<<40))
	}
	return 0
}

// runsLength counts the values in Parquet's mix of repeated and bit-packed runs.
func runsLength(runs []byte, bits int) (total int) {
	for len(runs) > 0 && total < 1<<40 {
		header, n := binary.Uvarint(runs)
		if n <= 0 {
			break
		}
		count, length := int(min(header>>1, 1<<40)), (bits+7)/8
		if header&1 == 1 {
			count, length = 8*count, count*bits
		}
		if count == 0 {
			length = 0
		}
		total, runs = total+count, runs[min(n+length, len(runs)):]
	}
	return total
}

// decompressors fill at most dst.
var decompressors = map[format.CompressionCodec]func(dst, src []byte) ([]byte, error){
	format.Uncompressed: func(_, src []byte) ([]byte, error) { return src, nil },
	format.Snappy: func(dst, src []byte) ([]byte, error) {
		if n, err := snappy.DecodedLen(src); err != nil || n > len(dst) {
			return nil, errOverrun
		}
		return snappy.Decode(dst, src)
	},
	format.Lz4Raw: func(dst, src []byte) ([]byte, error) {
		n, err := lz4.UncompressBlock(src, dst)
		return dst[:max(n, 0)], err
	},
	format.Zstd: func(dst, src []byte) ([]byte, error) {
		decoder, err := zstdDecoder()
		if err != nil {
			return nil, err
		}
		return decoder.DecodeAll(src, dst[:0])
	},
	format.Gzip: func(dst, src []byte) ([]byte, error) {
		r, err := gzip.NewReader(bytes.NewReader(src))
		if err != nil {
			return nil, err
		}
		return readInto(dst, r)
	},
	format.Brotli: func(dst, src []byte) ([]byte, error) { return readInto(dst, brotli.NewReader(bytes.NewReader(src))) },
}

var zstdDecoder = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true))
})

// readInto leaves a stream that is cut off for the library to refuse.
func readInto(dst []byte, r io.Reader) ([]byte, error) {
	n, err := io.ReadFull(r, dst)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = nil
	}
	return dst[:n], err
}
