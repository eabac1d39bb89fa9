package daemon

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Size is a number of bytes that serves as a flag.
type Size int64

var sizeUnits = map[string]float64{
	"": 1, "b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12,
	"kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40,
}

func (s Size) String() string {
	value, unit := float64(s), "B"
	for _, larger := range []string{"KiB", "MiB", "GiB", "TiB"} {
		if value >= 1024 {
			value, unit = value/1024, larger
		}
	}
	return strconv.FormatFloat(math.Round(100*value)/100, 'f', -1, 64) + unit
}

// Set reads a size such as 4096, 500MB or 1.5GiB.
func (s *Size) Set(text string) error {
	lower := strings.ToLower(text)
	number := strings.TrimRight(lower, "kmgtib")
	value, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	value *= sizeUnits[lower[len(number):]]
	if valid := value >= 1 && value < 1<<62; err != nil || !valid {
		return fmt.Errorf("%q is not a positive size such as 4096, 500MB or 1.5GiB", text)
	}
	*s = Size(value)
	return nil
}

// Type names the flag's argument in the help.
func (Size) Type() string { return "SIZE" }
