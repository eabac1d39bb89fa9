package parquet

import (
	"encoding/binary"
	"encoding/hex"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"time"

	pq "github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"

	"github.com/padmm/padmm/internal/files/dataio"
)

// cell reads the values of a column: as numbers, as text, or for truth values as
// both. For a nested column it has neither.
type cell struct {
	number    func(pq.Value) float64
	text      func(pq.Value) string
	isInteger bool
}

// bytes is the memory that one value takes, without its characters.
func (c cell) bytes() uint64 {
	const number, text = 8, 16
	if c.text == nil && c.number != nil {
		return number
	}
	return number + text
}

const day = 24 * time.Hour

func cellOf(file *pq.File, field *pq.Column) cell {
	if !field.Leaf() || field.Repeated() {
		return cell{}
	}
	var logical format.LogicalTypeValue
	if t := field.Type().LogicalType(); t != nil {
		logical = t.Value
	} else if field.Type().Kind() == pq.FixedLenByteArray {
		// The library does not pass float16 on.
		schema := file.Metadata().Schema
		logical = schema[slices.IndexFunc(schema, func(e format.SchemaElement) bool { return e.Name == field.Name() && e.Type.Valid })].LogicalType.Value
	}
	switch t := logical.(type) {
	case *format.DecimalType:
		return cell{number: func(v pq.Value) float64 { return decimal(v, t.Scale) }}
	case *format.Float16Type:
		return cell{number: func(v pq.Value) float64 { return dataio.Float16(binary.LittleEndian.Uint16(v.ByteArray())) }}
	case *format.DateType:
		return timeCell(func(v pq.Value) time.Time { return sinceEpoch(integer(v), day) })
	case *format.TimestampType:
		return timeCell(func(v pq.Value) time.Time { return sinceEpoch(integer(v), t.Unit.Value.Duration()) })
	case *format.TimeType:
		return cell{text: func(v pq.Value) string {
			return sinceEpoch(integer(v), t.Unit.Value.Duration()).Format("15:04:05.999999999")
		}}
	case *format.UUIDType:
		return cell{text: func(v pq.Value) string {
			digits := hex.EncodeToString(v.ByteArray())
			return strings.Join([]string{digits[:8], digits[8:12], digits[12:16], digits[16:20], digits[20:]}, "-")
		}}
	case *format.IntType:
		if !t.IsSigned && field.Type().Kind() == pq.Int32 {
			return cell{number: func(v pq.Value) float64 { return float64(v.Uint32()) }}
		}
		if !t.IsSigned {
			return cell{number: func(v pq.Value) float64 { return float64(v.Uint64()) }, isInteger: true}
		}
	}
	return plainCell(field.Type().Kind())
}

func plainCell(kind pq.Kind) cell {
	switch kind {
	case pq.Boolean:
		return cell{
			number: func(v pq.Value) float64 { return float64(v.Byte()) },
			text:   func(v pq.Value) string { return [...]string{"False", "True"}[v.Byte()] },
		}
	case pq.Int32, pq.Int64:
		return cell{number: func(v pq.Value) float64 { return float64(integer(v)) }, isInteger: true}
	case pq.Float:
		return cell{number: func(v pq.Value) float64 { return float64(v.Float()) }}
	case pq.Double:
		return cell{number: pq.Value.Double}
	case pq.Int96: // Spark's timestamp: nanoseconds, then the Julian day
		const julianEpoch = 2440588
		return timeCell(func(v pq.Value) time.Time {
			parts := v.Int96()
			return sinceEpoch(int64(parts[2])-julianEpoch, day).Add(time.Duration(parts[1])<<32 | time.Duration(parts[0]))
		})
	}
	return cell{text: func(v pq.Value) string {
		return strings.ToValidUTF8(strings.TrimSpace(string(v.ByteArray())), "\ufffd")
	}}
}

func timeCell(at func(pq.Value) time.Time) cell {
	return cell{text: func(v pq.Value) string { return dataio.FormatTime(at(v)) }}
}

func integer(v pq.Value) int64 {
	if v.Kind() == pq.Int32 {
		return int64(v.Int32())
	}
	return v.Int64()
}

func sinceEpoch(n int64, unit time.Duration) time.Time {
	if unit >= time.Second {
		return time.Unix(n*int64(unit/time.Second), 0).UTC()
	}
	perSecond := int64(time.Second / unit)
	return time.Unix(n/perSecond, n%perSecond*int64(unit)).UTC()
}

// decimal goes through the digits, so that it rounds as the same number in text does.
func decimal(v pq.Value, scale int32) float64 {
	const longest = 128 // bytes; more is beyond a float64
	unscaled := new(big.Int)
	if kind := v.Kind(); kind == pq.Int32 || kind == pq.Int64 {
		unscaled.SetInt64(integer(v))
	} else if b := v.ByteArray(); len(b) > longest {
		return math.Inf(1)
	} else if unscaled.SetBytes(b); len(b) > 0 && b[0] >= 0x80 {
		unscaled.Sub(unscaled, new(big.Int).Lsh(big.NewInt(1), uint(8*len(b))))
	}
	number, _ := strconv.ParseFloat(unscaled.String()+"e"+strconv.Itoa(-int(scale)), 64) // out of range is infinite
	return number
}
