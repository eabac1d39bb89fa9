package check

import (
	"testing"

	"github.com/compose-spec/compose-go/v2/cli"
)

// compose-go is the loader of Compose v2, which this checks the file against
// even where only v1 is installed.
func TestComposeV2AcceptsTheFile(t *testing.T) {
	options, err := cli.NewProjectOptions([]string{"../compose.yaml"}, cli.WithName("padmm"))
	must(t, err)
	project, err := options.LoadProject(t.Context())
	must(t, err)
	worker := project.Services["worker"]
	if worker.GetScale() != 3 || len(worker.Volumes) != 1 || worker.Volumes[0].Source != "worker-certs" {
		t.Errorf("%d workers, mounting %v", worker.GetScale(), worker.Volumes)
	}
	var published []string
	for _, service := range project.Services {
		for _, port := range service.Ports {
			published = append(published, port.HostIP+":"+port.Published)
		}
	}
	if len(published) != 1 || published[0] != "127.0.0.1:7070" {
		t.Errorf("published ports: %v", published)
	}
}
