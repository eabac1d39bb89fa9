apiVersion: v1
kind: Namespace
metadata:
  name: padmm
  labels:
    pod-security.kubernetes.io/enforce: restricted
