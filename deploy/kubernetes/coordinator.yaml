apiVersion: v1
kind: Service
metadata:
  name: coordinator
spec:
  selector: {app.kubernetes.io/name: padmm-coordinator}
  ports:
    - {name: grpc, port: 7070, targetPort: grpc}
---
# One replica: two coordinators cannot share a data folder.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: coordinator
spec:
  replicas: 1
  serviceName: coordinator
  selector:
    matchLabels: {app.kubernetes.io/name: padmm-coordinator}
  template:
    metadata:
      labels: {app.kubernetes.io/name: padmm-coordinator}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9090"}
    spec:
      containers:
        - name: coordinator
          image: padmm
          command: [coordinator]
          env:
            - {name: PADMM_LISTEN, value: ":7070"}
            - {name: PADMM_METRICS_LISTEN, value: ":9090"}
            - {name: PADMM_TLS_DIR, value: /certs/coordinator}
            - {name: PADMM_DATA_DIR, value: /data}
            - {name: PADMM_WORKERS, value: "workers:7071"}
            - {name: PADMM_MAX_MEMORY, value: 8GiB}
          ports:
            - {name: grpc, containerPort: 7070}
            - {name: metrics, containerPort: 9090}
          # The kubelet's own gRPC probe does not speak TLS.
          startupProbe:
            exec: {command: [coordinator, --healthcheck]}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 150
          readinessProbe:
            exec: {command: [coordinator, --healthcheck]}
            timeoutSeconds: 5
          livenessProbe:
            exec: {command: [coordinator, --healthcheck]}
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests: {cpu: "1", memory: 8Gi}
            limits: {memory: 8Gi}
          volumeMounts:
            - {name: certs, mountPath: /certs/coordinator, readOnly: true}
            - {name: jobs, mountPath: /data}
      volumes:
        - name: certs
          secret: {secretName: coordinator-certs, defaultMode: 0440}
  volumeClaimTemplates:
    - metadata:
        name: jobs
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 50Gi}
