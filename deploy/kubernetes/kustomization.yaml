# Checked against the API types by `make test-deploy`, but never run on a cluster.
# See docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: padmm
resources:
  - namespace.yaml
  - coordinator.yaml
  - workers.yaml

# Push the result of `make image` to a registry, and name it here.
images:
  - name: padmm
    newName: padmm
    newTag: local

# Written by: padmm certs deploy/kubernetes/certs --host coordinator.padmm.svc
# The secrets keep their names, so that new files reach the pods as they run.
generatorOptions: {disableNameSuffixHash: true}
secretGenerator:
  - name: coordinator-certs
    type: kubernetes.io/tls
    files:
      - certs/coordinator/ca.crt
      - certs/coordinator/tls.crt
      - certs/coordinator/tls.key
      - certs/coordinator/token
      # - certs/coordinator/users  # once `padmm certs --user` has made it
  - name: worker-certs
    type: kubernetes.io/tls
    files:
      - certs/worker/ca.crt
      - certs/worker/tls.crt
      - certs/worker/tls.key

patches:
  - path: confined.yaml
    target: {kind: Deployment|StatefulSet}
