package main

import (
	"encoding/json"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/padmm/padmm/internal/service/worker/workertest"
)

// followTutorial runs the page's commands, with free ports in place of its own.
func followTutorial(t *testing.T) folder {
	f := newFolder(t, nil)
	page, err := os.ReadFile("../../docs/tutorial.md")
	if err == nil {
		err = os.CopyFS(filepath.Join(f.dir, "examples"), os.DirFS("../../examples"))
	}
	if err != nil {
		t.Fatal(err)
	}
	var addresses []string
	programs := map[string]string{}
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllSubmatch(page, -1) {
		for line := range strings.Lines(string(block[1])) {
			switch words := strings.Fields(strings.NewReplacer(addresses...).Replace(line)); {
			case words[0] == "padmm":
				f.run(0, "", words[1:]...)
			case words[0] == "go":
				last := len(words) - 1
				command := exec.CommandContext(t.Context(), "go", append(words[1:last], filepath.Join(f.dir, words[last]))...)
				command.Dir = "../.."
				if out, err := command.CombinedOutput(); err != nil {
					t.Fatalf("%s%v\n%s", line, err, out)
				}
			case words[1] == "--listen" && words[len(words)-1] == "&":
				if programs[words[0]] == "" {
					programs[words[0]] = workertest.Build(t, words[0])
				}
				server := exec.CommandContext(t.Context(), programs[words[0]], append(words[3:len(words)-1], "--listen", "127.0.0.1:0")...)
				server.Dir = f.dir
				addresses = append(addresses, words[2], workertest.Spawn(t, server))
			default:
				t.Fatalf("cannot run %q", line)
			}
		}
	}
	return f
}

func TestTutorial(t *testing.T) {
	f := followTutorial(t)

	var model struct {
		Leading []struct {
			Name   string
			Values []float64
		} `json:"leading_coefficients"`
	}
	if err := json.Unmarshal([]byte(f.text("model/result.json")), &model); err != nil || model.Leading[0].Name != "area" || math.Abs(model.Leading[0].Values[0]-2.5) > 0.3 {
		t.Errorf("the prices were made with 2.5 for each unit of area; found %v, %v", model, err)
	}
	if rows := strings.Count(f.text("predictions.csv"), "\n"); rows != 81 {
		t.Errorf("%d lines of predictions", rows)
	}

	background := f.array("video/L.npy")
	wantNear(t, "the last background", background.Row(39), 0.5, background.Row(0)...)
	const width = 96
	wantNear(t, "the sky behind the first square", background.Row(0)[6*width+2:][:1], 0.5, 220-2*6)
	if report := f.text("video/report.html"); strings.Count(report, "data:image/png") != 24 || strings.Contains(report, "stored row by row") {
		t.Error("the report does not show the frames as they were given")
	}

	for _, other := range []string{"on-workers", "on-cluster"} {
		if here, there := f.array("plan/gas.npy").Data, f.array(other+"/gas.npy").Data; !slices.Equal(here, there) {
			t.Errorf("%s: %v, but in one process %v", other, there, here)
		}
	}
}
