#!/usr/bin/env bash
# Usage: dist.sh FOLDER OS/ARCH...
# Packs the static programs, the manual and the examples for each platform.
set -euo pipefail
cd "$(dirname "$0")/.."

mkdir -p "$1"
dist=$(cd "$1" && pwd)
shift
version=$(git describe --tags --always --dirty 2>/dev/null || echo devel)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

rm -f "$dist"/padmm-*.tar.gz
for platform in "$@"; do
  name=padmm-$version-${platform/\//-}
  CGO_ENABLED=0 GOOS=${platform%/*} GOARCH=${platform#*/} \
    "${GO:-go}" build -trimpath -ldflags='-s -w' -o "$scratch/$name/" ./cmd/{padmm,coordinator,blockworker}
  cp -R README.md docs examples proto "$scratch/$name/"
  find "$scratch/$name/proto" -name '*.go' -delete
  tar -czf "$dist/$name.tar.gz" -C "$scratch" "$name"
  echo "$dist/$name.tar.gz"
done
cd "$dist"
if command -v sha256sum >/dev/null; then sha256sum padmm-*.tar.gz; else shasum -a 256 padmm-*.tar.gz; fi >SHA256SUMS
