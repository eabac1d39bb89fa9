package report

import (
	"math"
	"strconv"
	"strings"
)

// An axis spans [low, high], which on a logarithmic one are exponents of ten.
type axis struct {
	log       bool
	low, high float64
	ticks     []tick
}

type tick struct {
	at    float64 // as a fraction of the axis
	label string
}

const mostTicks = 7

// drawable reports whether an axis can show v. The limit keeps spans finite.
func drawable(v float64, log bool) bool { return math.Abs(v) <= 1e300 && (!log || v > 0) }

func (a axis) fraction(v float64) float64 {
	if a.log {
		v = math.Log10(v)
	}
	return (v - a.low) / (a.high - a.low)
}

// logAxis spans the whole decades around [least, most].
func logAxis(least, most float64) axis {
	a := axis{log: true, low: math.Floor(math.Log10(least)), high: math.Ceil(math.Log10(most))}
	if a.low == a.high {
		a.low, a.high = a.low-1, a.high+1
	}
	if a.high-a.low == 1 {
		for _, factor := range []float64{1, 2, 5, 10} {
			a.ticks = append(a.ticks, tick{math.Log10(factor), number(factor*math.Pow(10, a.low), 1)})
		}
		return a
	}
	return a.marked(math.Ceil((a.high-a.low)/mostTicks), powerOfTen)
}

// linearAxis spans [least, most], with ticks at round numbers that are at least
// finest apart.
func linearAxis(least, most, finest float64) axis {
	a := axis{low: least, high: most}
	if size := max(math.Abs(least), math.Abs(most)); size < 1e-300 {
		a.low, a.high = 0, 1
	} else if most-least <= 1e-9*size {
		a.low, a.high = least-size/10, most+size/10
	}
	stride := max(roundUp((a.high-a.low)/mostTicks), finest)
	size := max(math.Abs(a.low), math.Abs(a.high))
	digits := int(math.Floor(math.Log10(size))-math.Floor(math.Log10(stride))) + 1
	return a.marked(stride, func(v float64) string { return number(v, max(digits, 1)) })
}

func (a axis) marked(stride float64, label func(float64) string) axis {
	for i := math.Ceil(a.low / stride); i <= a.high/stride+1e-9; i++ {
		a.ticks = append(a.ticks, tick{(i*stride - a.low) / (a.high - a.low), label(i * stride)})
	}
	return a
}

// roundUp returns the least of 1, 2 and 5 times a power of ten that reaches v.
func roundUp(v float64) float64 {
	unit := math.Pow(10, math.Floor(math.Log10(v)))
	for _, factor := range []float64{1, 2, 5} {
		if factor*unit >= v {
			return factor * unit
		}
	}
	return 10 * unit
}

func powerOfTen(exponent float64) string {
	if exponent >= -1 && exponent <= 2 {
		return number(math.Pow(10, exponent), 1)
	}
	return "1e" + strconv.Itoa(int(exponent))
}

// number formats v to so many significant digits, with a short exponent and only
// where v is very large or small.
func number(v float64, digits int) string {
	if v == 0 {
		return "0"
	}
	text := strconv.FormatFloat(v, 'e', digits-1, 64)
	mantissa, exponent, finite := strings.Cut(text, "e")
	if !finite {
		return text
	}
	power, _ := strconv.Atoi(exponent)
	if power >= -3 && power < max(5, digits) {
		rounded, _ := strconv.ParseFloat(text, 64)
		return strconv.FormatFloat(rounded, 'f', -1, 64)
	}
	if digits > 1 {
		mantissa = strings.TrimRight(strings.TrimRight(mantissa, "0"), ".")
	}
	return mantissa + "e" + strconv.Itoa(power)
}

// scientific formats a residual, such that a column of them reads at a glance.
func scientific(v float64) string { return strconv.FormatFloat(v, 'e', 1, 64) }
