#!/usr/bin/env bash
# Succeeds if Python has pip and venv, and pip can fetch the package that builds the wheel.
set -euo pipefail

python=${PYTHON:-python3}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
{
  "$python" -c 'import ensurepip, sys, venv; sys.exit(sys.version_info < (3, 10))'
  "$python" -m pip download --disable-pip-version-check --no-deps --retries 1 --timeout 20 --dest "$scratch" hatchling
} >/dev/null 2>&1
