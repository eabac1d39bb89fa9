"""Builds the Go programs into the wheel, for the platform that GOOS and GOARCH name."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.metadata.plugin.interface import MetadataHookInterface

COMMANDS = "padmm", "coordinator", "blockworker"
SOLVER = "padmm-solver"

# The programs are static, so one Linux wheel serves glibc and musl.
PLATFORM_TAGS = {
    "linux/amd64": "manylinux2014_x86_64.musllinux_1_1_x86_64",
    "linux/arm64": "manylinux2014_aarch64.musllinux_1_1_aarch64",
    "linux/ppc64le": "manylinux2014_ppc64le.musllinux_1_1_ppc64le",
    "linux/riscv64": "manylinux_2_31_riscv64.musllinux_1_1_riscv64",
    "darwin/amd64": "macosx_12_0_x86_64",
    "darwin/arm64": "macosx_12_0_arm64",
    "windows/amd64": "win_amd64",
    "windows/arm64": "win_arm64",
}


class Version(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        script, shell = Path(self.root).parent / "scripts" / "version.sh", shutil.which("sh")
        known = shell is not None and script.exists()
        metadata["version"] = subprocess.check_output([shell, script], text=True).strip() if known else "0+unknown"


class GoPrograms(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        platform = "/".join(self.go("env", "GOOS", "GOARCH").split())
        if platform not in PLATFORM_TAGS:
            raise RuntimeError(f"there is no wheel for {platform}, only for {', '.join(PLATFORM_TAGS)}")
        self.scratch = tempfile.TemporaryDirectory()
        packages = [f"./cmd/{name}" for name in COMMANDS] + [f"./internal/cmd/{SOLVER}"]
        linking = f"-ldflags=-s -w -X github.com/padmm/padmm/internal/version.linked={self.metadata.version}"
        self.go("build", "-trimpath", linking, "-o", self.scratch.name, *packages)
        for program in Path(self.scratch.name).iterdir():
            if program.stem != SOLVER:
                build_data["shared_scripts"][str(program)] = program.name
            elif version == "editable":
                shutil.copy(program, Path(self.root, "src", "padmm"))
            else:
                build_data["force_include"][str(program)] = f"padmm/{program.name}"
        build_data.update(tag=f"py3-none-{PLATFORM_TAGS[platform]}", pure_python=False)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()

    def go(self, *arguments: str) -> str:
        checkout, go = Path(self.root).parent, shutil.which(os.environ.get("GO", "go"))
        if not (checkout / "go.mod").exists():
            raise RuntimeError(f"padmm is built from a whole checkout, and {checkout} has no go.mod")
        if go is None:
            raise RuntimeError("building padmm needs Go on the PATH; a wheel from `make dist` does not")
        environment = {**os.environ, "CGO_ENABLED": "0"}
        return subprocess.check_output([go, *arguments], cwd=checkout, env=environment, text=True)
