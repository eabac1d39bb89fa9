//go:build !unix

package worker

import "time"

func processorTime() (used time.Duration, known bool) { return 0, false }
