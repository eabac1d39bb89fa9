# Headless: the name resolves to every ready worker.
apiVersion: v1
kind: Service
metadata:
  name: workers
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: padmm-worker}
  ports:
    - {name: grpc, port: 7071, targetPort: grpc}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: workers
spec:
  replicas: 3
  selector:
    matchLabels: {app.kubernetes.io/name: padmm-worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: padmm-worker}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9090"}
    spec:
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: padmm-worker}
      containers:
        - name: worker
          image: padmm
          command: [blockworker]
          env:
            - {name: PADMM_LISTEN, value: ":7071"}
            - {name: PADMM_METRICS_LISTEN, value: ":9090"}
            - {name: PADMM_TLS_DIR, value: /certs/worker}
          ports:
            - {name: grpc, containerPort: 7071}
            - {name: metrics, containerPort: 9090}
          readinessProbe:
            exec: {command: [blockworker, --healthcheck]}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            exec: {command: [blockworker, --healthcheck]}
            timeoutSeconds: 5
            failureThreshold: 6
          # A worker takes its threads and its --max-memory from the limits.
          resources:
            requests: {cpu: "2", memory: 4Gi}
            limits: {cpu: "2", memory: 4Gi}
          volumeMounts:
            - {name: certs, mountPath: /certs/worker, readOnly: true}
      volumes:
        - name: certs
          secret: {secretName: worker-certs, defaultMode: 0440}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: workers
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: padmm-worker}
  policyTypes: [Ingress, Egress] # a worker calls no one
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: padmm-coordinator}
      ports: [{port: grpc}]
    - ports: [{port: metrics}]
