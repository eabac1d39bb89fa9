#!/bin/sh
# Writes the stubs, the package padmm.v1, to the given folder or beside this file.
# It needs protoc 3.20 or later: Debian's protobuf-compiler-grpc and
# libprotobuf-dev, or else grpcio-tools from pip.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
out=$(cd "${1:-$here}" && pwd)
cd "$here/../../proto"
set -- -I. --python_out="$out" --pyi_out="$out" --grpc_python_out="$out" padmm/v1/*.proto
if plugin=$(command -v grpc_python_plugin); then
	protoc --plugin=protoc-gen-grpc_python="$plugin" "$@"
else
	"${PYTHON:-python3}" -m grpc_tools.protoc "$@"
fi
