//go:build linux

package deploy

import (
	"cmp"
	"os"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

// A service is the part of an entry of compose.yaml that hosts act on.
type service struct {
	Command     []string
	Environment map[string]string
	Volumes     []string // NAME:PATH, or NAME:PATH:ro
	Ports       []string
	Healthcheck struct{ Test []string }
	Deploy      struct{ Replicas int }
}

// readCompose reads compose.yaml as Compose would in a shell with these variables.
func readCompose(t testing.TB, shell map[string]string) map[string]service {
	text, err := os.ReadFile("compose.yaml")
	must(t, err)
	expanded := os.Expand(string(text), func(reference string) string {
		name, fallback, _ := strings.Cut(reference, ":-")
		return cmp.Or(shell[name], fallback)
	})
	var file struct{ Services map[string]service }
	must(t, yaml.Unmarshal([]byte(expanded), &file))
	for _, s := range file.Services {
		for name, value := range s.Environment {
			s.Environment[name] = cmp.Or(value, shell[name])
		}
	}
	return file.Services
}
