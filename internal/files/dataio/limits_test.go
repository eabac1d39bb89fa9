package dataio

import (
	"bytes"
	"io"
	"runtime"
	"strings"
	"testing"
)

type zeros struct{}

func (zeros) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}

func TestEndlessStreamIsRefusedWithoutBeingKept(t *testing.T) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := newBudget(1000, freeExpansion).inflate(func() (io.Reader, error) { return zeros{}, nil })
	runtime.ReadMemStats(&after)
	if err == nil || !strings.Contains(err.Error(), "more than 1 GiB") {
		t.Errorf("got %v", err)
	}
	if used := after.TotalAlloc - before.TotalAlloc; used > freeExpansion/4 {
		t.Errorf("allocated %d bytes first", used)
	}
}

func TestLayersShareOneBudget(t *testing.T) {
	want := bytes.Repeat([]byte("0123456"), 5<<20) // long enough to be read twice
	open := func() (io.Reader, error) { return bytes.NewReader(want), nil }
	room := &budget{limit: int64(len(want)) * 3 / 2}
	if got, err := room.inflate(open); err != nil || !bytes.Equal(got, want) {
		t.Fatalf("got %d bytes, %v", len(got), err)
	}
	if _, err := room.inflate(open); err == nil {
		t.Error("the second stream was let past the limit")
	}
}
