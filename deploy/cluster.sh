#!/usr/bin/env bash
# Builds the image and runs compose.yaml, with Compose v1 or v2.
#
#   cluster.sh image     build the image
#   cluster.sh up        build, start, wait for health, copy out the client's credentials
#   cluster.sh down      remove the containers, networks, volumes (with every job) and image
#   cluster.sh ARGS...   any other Compose command, such as: logs -f coordinator
#
# PADMM_CLUSTER (padmm) names the cluster, PADMM_PORT (7070) is its port on
# 127.0.0.1 and PADMM_REPLICAS (3) its number of workers.
set -euo pipefail
cd "$(dirname "$0")/.."

cluster=${PADMM_CLUSTER:-padmm}
state=$PWD/.cluster/$cluster
export PADMM_IMAGE=$cluster:local PADMM_PORT=${PADMM_PORT:-7070}

fail() {
  echo "cluster.sh: $*" >&2
  exit 1
}

compose() {
  local program=(docker compose)
  if ! docker compose version >/dev/null 2>&1; then
    command -v docker-compose >/dev/null || fail "Compose is missing: install the docker compose plugin or docker-compose 1.29"
    program=(docker-compose)
  fi
  "${program[@]}" --project-name "$cluster" --file deploy/compose.yaml "$@"
}

image() {
  local stage=$state/image
  rm -rf "$stage"
  (
    umask 022
    mkdir -p "$stage"/{bin,writable/{data,certs/{client,coordinator,worker,users}}}
    CGO_ENABLED=0 GOOS=linux GOARCH=$(docker version --format '{{.Server.Arch}}') \
      "${GO:-go}" build -trimpath -ldflags='-s -w' -o "$stage/bin/" ./cmd/...
  )
  cp deploy/Dockerfile "$stage"
  docker build --quiet --force-rm --tag "$PADMM_IMAGE" "$stage"
  rm -rf "$stage"
}

await_health() {
  local container deadline=$((SECONDS + 120))
  for container in $(compose ps --quiet coordinator worker); do
    until [[ $(docker inspect --format '{{.State.Health.Status}}' "$container") == healthy ]]; do
      if ((SECONDS > deadline)); then
        docker logs --tail 20 "$container" >&2
        fail "container ${container:0:12} did not become healthy"
      fi
      sleep 0.5
    done
  done
}

up() {
  image
  compose up --detach --remove-orphans
  await_health
  rm -rf "$state/client"
  docker cp "$(compose ps --all --quiet certs):/certs/client" "$state/client" >/dev/null
  chmod 700 "$state/client"
  cat <<END
The cluster is up. Try it:

  bin/padmm fit dglrr randn:200x200 --coordinator 127.0.0.1:$PADMM_PORT --tls-dir .cluster/$cluster/client
END
}

down() {
  compose down --volumes --remove-orphans
  if docker image inspect "$PADMM_IMAGE" >/dev/null 2>&1; then
    docker image rm "$PADMM_IMAGE" >/dev/null
  fi
  rm -rf "$state"
}

[[ $cluster =~ ^[a-z0-9][a-z0-9_-]*$ ]] || fail "PADMM_CLUSTER is '$cluster'; use lower-case letters, digits, - and _"
(($# > 0)) || fail "give image, up, down or a Compose command"
docker info >/dev/null 2>&1 || fail "no Docker engine answers; see what 'docker info' says"
case "$*" in
image | up | down) "$1" ;;
*) compose "$@" ;;
esac
