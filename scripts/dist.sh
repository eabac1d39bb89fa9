#!/usr/bin/env bash
# Usage: dist.sh FOLDER OS/ARCH...
# Packs the static programs, the manual and the examples for each platform,
# and builds its Python wheel.
set -euo pipefail
cd "$(dirname "$0")/.."

mkdir -p "$1"
dist=$(cd "$1" && pwd)
shift
version=$(scripts/version.sh)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

pip=("${PYTHON:-python3}" -m pip --disable-pip-version-check)
wheels=true
scripts/has-pip.sh || { wheels=false; echo "There is no Python with pip and a package index: skipping the wheels." >&2; }

rm -f "$dist"/padmm-*.tar.gz "$dist"/padmm-*.whl
for platform in "$@"; do
  name=padmm-$version-${platform/\//-}
  CGO_ENABLED=0 GOOS=${platform%/*} GOARCH=${platform#*/} \
    "${GO:-go}" build -trimpath -ldflags="-s -w -X github.com/padmm/padmm/internal/version.linked=$version" \
    -o "$scratch/$name/" ./cmd/{padmm,coordinator,blockworker}
  cp -R README.md docs examples proto "$scratch/$name/"
  find "$scratch/$name/proto" -name '*.go' -delete
  tar -czf "$dist/$name.tar.gz" -C "$scratch" "$name"
  if $wheels; then
    GOOS=${platform%/*} GOARCH=${platform#*/} "${pip[@]}" wheel --quiet --no-deps --wheel-dir "$dist" ./python
  fi
done
cd "$dist"
shopt -s nullglob
files=(padmm-*.tar.gz padmm-*.whl)
if command -v sha256sum >/dev/null; then sha256sum "${files[@]}"; else shasum -a 256 "${files[@]}"; fi >SHA256SUMS
for file in "${files[@]}"; do echo "$dist/$file"; done
