# A coordinator and three workers on one Docker engine. `make cluster` builds the
# image and starts them; see docs/deployment.md.

x-service: &service
  image: ${PADMM_IMAGE:-padmm:local}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

x-server: &server
  <<: *service
  restart: unless-stopped
  depends_on:
    certs: {condition: service_completed_successfully}

services:
  # Each party's credentials have a volume of their own, so that no worker can
  # read the coordinator's key or the token.
  certs:
    <<: *service
    command: [padmm, certs, /certs, --keep, --host, coordinator]
    network_mode: none
    healthcheck: {disable: true}
    volumes:
      - client-certs:/certs/client
      - coordinator-certs:/certs/coordinator
      - worker-certs:/certs/worker
      - user-certs:/certs/users

  coordinator:
    <<: *server
    command: [coordinator]
    environment:
      PADMM_LISTEN: ":7070"
      PADMM_METRICS_LISTEN: ":9090"
      PADMM_TLS_DIR: /certs/coordinator
      PADMM_DATA_DIR: /data
      # Docker's DNS answers with the address of every running worker.
      PADMM_WORKERS: worker:7071
      # Taken from the shell, if set there.
      PADMM_CHECKPOINT_EVERY:
      PADMM_MAX_JOBS:
      PADMM_MAX_MEMORY:
      PADMM_MAX_UPLOAD:
      PADMM_KEEP_FOR:
      PADMM_KEEP_SIZE:
    ports: ["127.0.0.1:${PADMM_PORT:-7070}:7070"]
    networks: [default, workers]
    volumes:
      - coordinator-certs:/certs/coordinator:ro
      - jobs:/data
    healthcheck:
      test: [CMD, coordinator, --healthcheck]
      interval: 5s

  worker:
    <<: *server
    command: [blockworker]
    stop_grace_period: 30s # for --drain-time
    deploy:
      replicas: ${PADMM_REPLICAS:-3}
    environment:
      PADMM_LISTEN: ":7071"
      PADMM_METRICS_LISTEN: ":9090"
      PADMM_TLS_DIR: /certs/worker
    networks: [workers]
    volumes:
      - worker-certs:/certs/worker:ro
    healthcheck:
      test: [CMD, blockworker, --healthcheck]
      interval: 5s

networks:
  default: {}
  workers: {internal: true}

volumes:
  jobs: {}
  client-certs: {}
  coordinator-certs: {}
  worker-certs: {}
  user-certs: {}
