#!/usr/bin/env bash
# Installs the Python package from its folder into .venv, and runs ruff, mypy and pytest.
set -euo pipefail
cd "$(dirname "$0")/.."

if ! scripts/has-pip.sh; then
  echo "There is no Python with pip and a package index: skipping ruff, mypy and the tests of the Python package."
  exit
fi
.venv/bin/python -m pip --version >/dev/null 2>&1 || "${PYTHON:-python3}" -m venv --clear .venv
bin=$PWD/.venv/bin
"$bin/python" -m pip install --quiet --disable-pip-version-check './python[dev]'
"$bin/ruff" check .
"$bin/ruff" format --check python examples/python bench/programs
MYPYPATH=python/src "$bin/mypy" --strict --allow-untyped-calls --ignore-missing-imports --follow-imports=silent \
  --explicit-package-bases bench/programs
cd python
"$bin/mypy"
"$bin/pytest" -q -rs
