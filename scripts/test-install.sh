#!/usr/bin/env bash
# Runs padmm's main job outside the checkout, on a worker process, from the copy
# that `make install` gives and from the archive of `make dist`.
set -euo pipefail
cd "$(dirname "$0")/.."

scratch=$(mktemp -d)
worker=
trap '[ -z "$worker" ] || kill "$worker"; rm -rf "$scratch"' EXIT

make install dist PREFIX="$scratch/prefix" DIST="$scratch/dist"
cd "$scratch"
(cd dist && sha256sum --check --quiet SHA256SUMS)
mkdir unpacked
tar -xzf dist/padmm-*.tar.gz -C unpacked --strip-components=1

for bin in "$scratch/prefix/bin" "$scratch/unpacked"; do
  "$bin/padmm" --version
  "$bin/coordinator" --help >/dev/null
  "$bin/blockworker" --listen 127.0.0.1:0 2>worker.log &
  worker=$!
  for _ in $(seq 100); do
    address=$(grep -oE '127\.0\.0\.1:[1-9][0-9]*' worker.log | head -1) && break
    sleep 0.1
  done
  # The exit code is 0 only for the status solved.
  "$bin/padmm" fit dglrr randn:40x30 --workers "$address" --out result --quiet
  test -s result/Z.npy -a -s result/report.html
  kill "$worker"
  wait "$worker"
  worker=
  rm -r result worker.log
  for example in unpacked/examples/*.yaml; do
    "$bin/padmm" solve "$example" --quiet
  done
done
echo "the installed copy and the archive work"
