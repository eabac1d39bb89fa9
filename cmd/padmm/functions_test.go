package main

import (
	"context"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/padmm/padmm/internal/service/function/functiontest"
	"github.com/padmm/padmm/internal/service/worker/workertest"
)

func TestCustomFunctionOnAServer(t *testing.T) {
	f := newFolder(t, map[string]string{"own.yaml": `
blocks: [{name: x, shape: [3], prox: {custom: {name: own, timeout: 60}}}]
constraints: [{terms: [{block: x, left: [[1, 2, 4]]}], lower: 2}]`})
	address, _ := functiontest.Serve(t, "", functiontest.L1)
	own, service, workers := " --function own="+address, startService(t), " --workers "+workertest.Start(t, workertest.Options{}).Address
	want := f.summary(0, "solve own.yaml"+own)
	wantNear(t, "the objective", []float64{want.Objective}, 1e-3, 0.5)
	for _, place := range []string{workers, service} {
		if got := f.summary(0, "solve own.yaml"+own+place); got != want {
			t.Errorf("with%s: %+v, and embedded %+v", place, got, want)
		}
		f.refused(2, `no function "own"`, "solve own.yaml"+place)
	}

	away, _ := functiontest.Serve(t, "", func(context.Context, []float64, float64) ([]float64, float64, error) {
		return nil, 0, status.Error(codes.Unavailable, "back soon")
	})
	stdout, _ := f.run(0, "solve own.yaml --detach"+own+service)
	watch := "jobs watch " + strings.TrimSpace(stdout) + service
	f.refused(1, "back soon; job", watch+" --function own="+away)
	if got := f.summary(0, watch+own); got != want {
		t.Errorf("taken up again: %+v, and embedded %+v", got, want)
	}
}
