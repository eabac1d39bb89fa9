#!/usr/bin/env bash
# Starts three workers on free loopback ports, runs padmm on them and stops them.
# Arguments replace the default job, which is the paper's 200x200 experiment.
set -euo pipefail
bin=$(dirname "$0")/../bin
(($# > 0)) || set -- fit dglrr randn:200x200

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
for n in 1 2 3; do
  : >"$logs/$n"
  "$bin/blockworker" --listen 127.0.0.1:0 --tls-dir= --metrics-listen= --log-format json --log-level info 2>>"$logs/$n" &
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

echo "padmm $* --workers $workers" >&2
"$bin/padmm" "$@" --workers "$workers" --tls-dir=
