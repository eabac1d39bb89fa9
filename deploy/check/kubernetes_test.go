// Package check tests the deployment files with the libraries of their own
// tools. It is a module apart, so that users of padmm do not depend on those.
package check

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
	networking "k8s.io/api/networking/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"sigs.k8s.io/kustomize/api/krusty"
	"sigs.k8s.io/kustomize/kyaml/filesys"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// strictDecoder refuses unknown, repeated and mistyped fields.
func strictDecoder(t *testing.T) runtime.Decoder {
	scheme := runtime.NewScheme()
	builder := runtime.NewSchemeBuilder(core.AddToScheme, apps.AddToScheme, networking.AddToScheme)
	must(t, builder.AddToScheme(scheme))
	return serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer()
}

// build returns what kustomize makes of the manifests and stand-in credentials.
func build(t *testing.T) (documents [][]byte) {
	files := filesys.MakeFsInMemory()
	manifests, err := filepath.Glob("../kubernetes/*.yaml")
	must(t, err)
	for _, path := range manifests {
		data, err := os.ReadFile(path)
		must(t, err)
		must(t, files.WriteFile("/"+filepath.Base(path), data))
	}
	for name := range strings.FieldsSeq("coordinator/ca.crt coordinator/tls.crt coordinator/tls.key coordinator/token worker/ca.crt worker/tls.crt worker/tls.key") {
		must(t, files.WriteFile("/certs/"+name, []byte(name)))
	}
	resources, err := krusty.MakeKustomizer(krusty.MakeDefaultOptions()).Run(files, "/")
	must(t, err)
	for _, resource := range resources.Resources() {
		document, err := resource.AsYAML()
		must(t, err)
		documents = append(documents, document)
	}
	return documents
}

func TestAMisspeltFieldIsCaught(t *testing.T) {
	for _, document := range build(t) {
		if wrong := strings.Replace(string(document), "readinessProbe", "readinessprobe", 1); wrong != string(document) {
			if _, _, err := strictDecoder(t).Decode([]byte(wrong), nil, nil); !runtime.IsStrictDecodingError(err) {
				t.Errorf("got %v", err)
			}
			return
		}
	}
	t.Fatal("no manifest has a readiness probe")
}

func TestManifestsFitTheAPIAndEachOther(t *testing.T) {
	pods := map[string]core.PodTemplateSpec{}
	services := map[string]*core.Service{}
	secrets := map[string]*core.Secret{}
	var claims []string
	for _, document := range build(t) {
		object, _, err := strictDecoder(t).Decode(document, nil, nil)
		must(t, err)
		switch o := object.(type) {
		case *apps.Deployment:
			pods[o.Name] = o.Spec.Template
			checkSelects(t, o.Spec.Selector.MatchLabels, o.Spec.Template)
		case *apps.StatefulSet:
			pods[o.Name] = o.Spec.Template
			checkSelects(t, o.Spec.Selector.MatchLabels, o.Spec.Template)
			claims = append(claims, o.Spec.VolumeClaimTemplates[0].Name)
		case *core.Service:
			services[o.Name] = o
		case *core.Secret:
			secrets[o.Name] = o
		}
	}
	if len(pods) != 2 || len(services) != 2 {
		t.Fatalf("%d kinds of pod and %d services; want 2 of each", len(pods), len(services))
	}
	for name, pod := range pods {
		checkSelects(t, services[name].Spec.Selector, pod)
		checkContainer(t, pod.Spec, services[name].Spec.Ports[0])
		volume := pod.Spec.Volumes[0].Secret
		if secret := secrets[volume.SecretName]; secret == nil || (secret.Data["token"] != nil) != (name == "coordinator") || *volume.DefaultMode != 0o440 {
			t.Errorf("%s mounts %v", name, volume)
		}
	}
	coordinator := pods["coordinator"].Spec.Containers[0]
	if variable(coordinator, "PADMM_WORKERS") != "workers"+variable(pods["workers"].Spec.Containers[0], "PADMM_LISTEN") || services["workers"].Spec.ClusterIP != core.ClusterIPNone {
		t.Error("the coordinator does not name the workers' headless service")
	}
	if !slices.Contains(claims, mountedAt(coordinator, variable(coordinator, "PADMM_DATA_DIR"))) {
		t.Error("the coordinator's data is not on its claim")
	}
}

func checkSelects(t *testing.T, selector map[string]string, pod core.PodTemplateSpec) {
	t.Helper()
	if len(selector) == 0 || !labels.SelectorFromSet(selector).Matches(labels.Set(pod.Labels)) {
		t.Errorf("%v does not select %v", selector, pod.Labels)
	}
}

func checkContainer(t *testing.T, pod core.PodSpec, port core.ServicePort) {
	c := pod.Containers[0]
	for what, holds := range map[string]bool{
		"a service on its port": c.Ports[0].Name == port.TargetPort.StrVal && c.Ports[0].ContainerPort == port.Port,
		"probes":                c.ReadinessProbe.Exec.Command[0] == c.Command[0] && c.LivenessProbe.Exec.Command[0] == c.Command[0],
		"resources":             !c.Resources.Requests.Cpu().IsZero() && !c.Resources.Limits.Memory().IsZero(),
		"credentials":           mountedAt(c, variable(c, "PADMM_TLS_DIR")) == pod.Volumes[0].Name,
		"confinement":           *pod.SecurityContext.RunAsNonRoot && *c.SecurityContext.ReadOnlyRootFilesystem,
	} {
		if !holds {
			t.Errorf("%s lacks %s", c.Name, what)
		}
	}
}

func variable(c core.Container, name string) string {
	if i := slices.IndexFunc(c.Env, func(v core.EnvVar) bool { return v.Name == name }); i >= 0 {
		return c.Env[i].Value
	}
	return ""
}

func mountedAt(c core.Container, path string) string {
	if i := slices.IndexFunc(c.VolumeMounts, func(m core.VolumeMount) bool { return m.MountPath == path }); i >= 0 {
		return c.VolumeMounts[i].Name
	}
	return ""
}
