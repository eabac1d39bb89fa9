#!/usr/bin/env bash
# Runs padmm's main job outside the checkout, on worker processes: from the copy that `make install` gives, from the
# archive and the wheel of `make dist`, and from the Python package that pip builds from the last commit.
set -euo pipefail
cd "$(dirname "$0")/.."
checkout=$PWD
faces=$(cd "${PADMM_DATA:-/nonexistent}/faces" 2>/dev/null && echo "$PWD/Yale_32x32.mat") || faces=

scratch=$(mktemp -d)
servers=()
trap '[ ${#servers[@]} = 0 ] || kill "${servers[@]}"; rm -rf "$scratch"' EXIT

# serve PROGRAM FLAGS... starts a server, and sets address.
serve() {
  : >"server${#servers[@]}.log"
  "$@" --listen 127.0.0.1:0 2>"server${#servers[@]}.log" &
  local log=server${#servers[@]}.log
  servers+=($!)
  for _ in $(seq 100); do
    address=$(grep listening "$log" | grep -oE '127\.0\.0\.1:[1-9][0-9]*') && return
    sleep 0.1
  done
  cat "$log" >&2
  return 1
}

stop_servers() {
  kill "${servers[@]}"
  for server in "${servers[@]}"; do wait "$server"; done
  servers=()
}

make install dist PREFIX="$scratch/prefix" DIST="$scratch/dist"
cd "$scratch"
(cd dist && sha256sum --check --quiet SHA256SUMS)
mkdir unpacked
tar -xzf dist/padmm-*.tar.gz -C unpacked --strip-components=1

for bin in "$scratch/prefix/bin" "$scratch/unpacked"; do
  "$bin/padmm" --version
  "$bin/coordinator" --help >/dev/null
  serve "$bin/blockworker"
  # The exit code is 0 only for the status solved.
  "$bin/padmm" fit dglrr randn:40x30 --workers "$address" --out result --quiet
  test -s result/Z.npy -a -s result/report.html
  stop_servers
  rm -r result
  for example in unpacked/examples/*.yaml; do
    "$bin/padmm" solve "$example" --quiet
  done
done
echo "the installed copy and the archive work"

if ! compgen -G 'dist/*.whl' >/dev/null; then
  echo "No wheel was built: skipping the Python package."
  exit
fi
"${PYTHON:-python3}" -m venv wheel
# With this PATH there is no Go to fall back on.
PATH=$scratch/wheel/bin pip install --quiet --disable-pip-version-check dist/*.whl
[ "$(wheel/bin/padmm --version)" = "$(unpacked/padmm --version)" ]
environments=(wheel)
if [ -e "$checkout/.git" ]; then
  "${PYTHON:-python3}" -m venv git
  git/bin/pip install --quiet --disable-pip-version-check "git+file://$checkout#subdirectory=python"
  environments+=(git)
else
  echo "This is no git checkout: skipping the install from a git URL."
fi
wheel/bin/python - "$faces" <<'END'
import sys, numpy as np, scipy.io

if sys.argv[1]:  # at half the resolution, to save minutes
    yale = scipy.io.loadmat(sys.argv[1])
    faces = {"fea": yale["fea"].reshape(-1, 16, 2, 16, 2).mean((2, 4)).reshape(-1, 256), "gnd": yale["gnd"]}
else:
    print("PADMM_DATA has no faces: using random images.")
    faces = {"fea": np.random.default_rng(0).random((40, 30)), "gnd": np.arange(40) % 2}
scipy.io.savemat("faces.mat", faces)
END
for environment in "${environments[@]}"; do
  bin=$scratch/$environment/bin
  "$bin/padmm" --version
  [[ $("$bin/padmm" --version) == *" $("$bin/python" -c 'import padmm; print(padmm.__version__)')" ]] || exit 1
  serve "$bin/blockworker"
  first=$address
  serve "$bin/blockworker"
  serve "$bin/coordinator" --workers "$first,$address"
  PATH=$bin python unpacked/examples/python/faces.py faces.mat
  PATH=$bin python unpacked/examples/python/faces.py faces.mat --coordinator "$address"
  stop_servers
  echo "the Python package works, installed from: $environment"
done
