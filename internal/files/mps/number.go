package mps

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// infinite is the size from which a bound, right-hand side or range is infinite.
const infinite = 1e20

// number reads a value that may be infinite, and may have Fortran's D for E.
func number(field string) (float64, error) {
	text := field
	for k := range len(field) {
		switch field[k] {
		case 'd', 'D':
			if text == field {
				text = field[:k] + "e" + field[k+1:]
			}
		case '_', 'x', 'X': // Go's own forms
			return 0, notNumber(field)
		}
	}
	v, err := strconv.ParseFloat(text, 64)
	if err != nil && !errors.Is(err, strconv.ErrRange) || math.IsNaN(v) {
		return 0, notNumber(field)
	}
	return v, nil
}

func notNumber(field string) error {
	if strings.Contains(field, ",") {
		return fmt.Errorf("%s is not a number; write a decimal point, and no commas", quote(field))
	}
	return fmt.Errorf("%s is not a number", quote(field))
}

func coefficient(field string) (float64, error) {
	v, err := number(field)
	if math.IsInf(v, 0) {
		return 0, fmt.Errorf("the coefficient %s is infinite; only bounds may be", quote(field))
	}
	return v, err
}

func limit(field string) (float64, error) {
	v, err := number(field)
	return widen(v), err
}

// widen makes a limit infinite if it is that large.
func widen(v float64) float64 {
	if math.Abs(v) >= infinite {
		return v * math.Inf(1)
	}
	return v
}

func quote(text string) string { return fmt.Sprintf("%.60q", text) }
