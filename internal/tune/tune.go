// Package tune reads experimental constants.
package tune

import (
	"os"
	"strconv"
	"sync"
)

// Get reads a constant.
func Get(name string, def float64) float64 {
	if v, err := strconv.ParseFloat(os.Getenv("T_"+name), 64); err == nil {
		return v
	}
	return def
}

// Counts are event counts.
var Counts = map[string]int{}
var mu sync.Mutex

// Count counts.
func Count(name string) { mu.Lock(); Counts[name]++; mu.Unlock() }
