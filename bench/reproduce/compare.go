package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/padmm/padmm/internal/cli"
)

// A run is one entry of the "runs" that `padmm compare --json` prints.
type run struct {
	heading string

	Method, Status string
	PenaltyRule    string `json:"penalty_rule"`
	Iterations     int
	Seconds        figure
	Objective      figure
	Feasibility    figure
	KKT            figure `json:"kkt_residual"`
}

// A figure reads null as the NaN that it stands for.
type figure float64

func (f *figure) UnmarshalJSON(text []byte) error {
	*f = figure(math.NaN())
	return json.Unmarshal(text, (*float64)(f))
}

func (p plan) compare(set dataSet, flags ...string) ([]run, error) {
	args := slices.Concat([]string{"compare", "dglrr"}, set.args, []string{"--json", "--quiet", "--max-iter", strconv.Itoa(p.iterations)}, flags)
	var stdout, stderr bytes.Buffer
	const solved, notSolved = 0, 3
	if code := cli.Main(args, &stdout, &stderr); code != solved && code != notSolved {
		return nil, fmt.Errorf("%s: %s", set.name, bytes.TrimSpace(stderr.Bytes()))
	}
	var result struct{ Runs []run }
	if err := json.Unmarshal(stdout.Bytes(), &result); err != nil {
		return nil, err
	}
	for i, r := range result.Runs {
		if r.Status == "cancelled" {
			return nil, fmt.Errorf("%s: interrupted", set.name)
		}
		result.Runs[i].heading = r.Method + " " + r.PenaltyRule
	}
	return result.Runs, nil
}
