package dataio

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/padmm/padmm/internal/array"
)

// dtype is how a binary file stores a real number.
type dtype struct {
	kind  byte // 'f', 'i' or 'u', as in NumPy
	size  int
	order binary.ByteOrder
}

// decode converts all the whole numbers in data. The result may share memory
// with it.
func (t dtype) decode(data []byte) []float64 {
	if t == (dtype{'f', 8, binary.LittleEndian}) {
		return array.Floats(data)
	}
	values := make([]float64, len(data)/t.size)
	for k := range values {
		values[k] = t.number(t.bits(data[k*t.size:]))
	}
	return values
}

func (t dtype) bits(data []byte) uint64 {
	switch t.size {
	case 1:
		return uint64(data[0])
	case 2:
		return uint64(t.order.Uint16(data))
	case 4:
		return uint64(t.order.Uint32(data))
	}
	return t.order.Uint64(data)
}

func (t dtype) number(bits uint64) float64 {
	switch {
	case t.kind == 'u':
		return float64(bits)
	case t.kind == 'i':
		spare := 64 - 8*t.size
		return float64(int64(bits<<spare) >> spare)
	case t.size == 2:
		return Float16(uint16(bits))
	case t.size == 4:
		return float64(math.Float32frombits(uint32(bits)))
	}
	return math.Float64frombits(bits)
}

// Float16 converts IEEE binary16: a sign, 5 bits of exponent and 10 of fraction.
func Float16(bits uint16) float64 {
	sign, exponent, fraction := 1-2*float64(bits>>15), int(bits>>10&31), float64(bits&1023)
	switch {
	case exponent == 0:
		return sign * math.Ldexp(fraction, -24)
	case exponent < 31:
		return sign * math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		return math.Inf(int(sign))
	}
	return math.NaN()
}

// decodeExtended converts the 80-bit numbers that NumPy's longdouble is on x86,
// each padded to size bytes. Other processors give the same name to another
// format, which shows as a missing integer bit, an exponent out of range or
// nothing but padding.
func decodeExtended(data []byte, size int) ([]float64, error) {
	const bias, special = 16383, 0x7fff
	values := make([]float64, len(data)/size)
	fits, nonzero, padded := true, false, false
	for k := range values {
		entry := data[k*size:]
		mantissa, top := binary.LittleEndian.Uint64(entry), binary.LittleEndian.Uint16(entry[8:])
		exponent := int(top & special)
		v := math.Ldexp(float64(mantissa), exponent-bias-63)
		if exponent == special && mantissa<<1 != 0 {
			v = math.NaN()
		}
		values[k] = math.Copysign(v, 1-2*float64(top>>15))
		zero := exponent == 0 && mantissa == 0
		fits = fits && (zero || mantissa>>63 == 1 && (exponent == special || v != 0 && !math.IsInf(v, 0)))
		nonzero, padded = nonzero || !zero, padded || entry[size-1] != 0
	}
	if !fits || padded && !nonzero {
		return nil, errors.New("these long doubles are not of the x86 kind, or do not fit in float64; save a.astype(float)")
	}
	return values, nil
}
