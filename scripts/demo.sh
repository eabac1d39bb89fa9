#!/usr/bin/env bash
# Starts one-thread workers on free loopback ports, solves a robust PCA on one of them
# and then on all, and stops them. Arguments replace that by one job on all of them.
set -euo pipefail
bin=$(dirname "$0")/../bin
cores=$(getconf _NPROCESSORS_ONLN)
count=$((cores < 2 ? 2 : cores > 8 ? 8 : cores))

logs=$(mktemp -d)
pids=()
stop() {
  if ((${#pids[@]} > 0)); then
    kill "${pids[@]}" 2>/dev/null || true
    wait
  fi
  rm -rf "$logs"
}
trap stop EXIT

workers=
for ((n = 1; n <= count; n++)); do
  : >"$logs/$n"
  GOMAXPROCS=1 "$bin/blockworker" --listen 127.0.0.1:0 --tls-dir= --metrics-listen= --log-format json --log-level info 2>>"$logs/$n" &
  pids+=($!)
  until address=$(sed -n 's/.*"msg":"listening","address":"\([^"]*\)".*/\1/p' "$logs/$n") && [[ $address ]]; do
    if ! kill -0 $! 2>/dev/null; then
      cat "$logs/$n" >&2
      exit 1
    fi
    sleep 0.05
  done
  echo "worker $n is process $! on $address" >&2
  workers+=${workers:+,}$address
done

on() {
  echo "padmm ${*:2} --workers $1" >&2
  "$bin/padmm" "${@:2}" --workers "$1" --tls-dir=
}

if (($# > 0)); then
  on "$workers" "$@"
else
  on "${workers%%,*}" fit rpca randn:30000x100
  on "$workers" fit rpca randn:30000x100
fi
