package cli

import (
	"strings"
	"testing"
	"time"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// playProgress shows iterations that take 10 ms each.
func playProgress(width, iterations int) string {
	var out strings.Builder
	var clock time.Time
	p := &progress{out: &out, width: width, now: func() time.Time { return clock }}
	for k := range iterations {
		clock = clock.Add(10 * time.Millisecond)
		p.update(&pb.Progress{Iteration: int64(k + 1)})
	}
	p.finish()
	return out.String()
}

func TestPlainProgressGrowsRarer(t *testing.T) {
	const anHour = 360_000
	text := playProgress(0, anHour)
	if lines := strings.Count(text, "\n"); lines < 60 || lines > 120 || strings.Contains(text, "\r") {
		t.Errorf("an hour gives %d lines, starting %.200q", lines, text)
	}
}

func TestLiveProgressStaysOnOneLineAndIsErased(t *testing.T) {
	frames := strings.Split(playProgress(40, 100), "\r")
	if len(frames) != 13 || frames[11] != strings.Repeat(" ", 39) {
		t.Errorf("a second gives %q", frames)
	}
	for _, frame := range frames {
		if len(frame) >= 40 || strings.Contains(frame, "\n") {
			t.Errorf("%q would leave the line", frame)
		}
	}
}
