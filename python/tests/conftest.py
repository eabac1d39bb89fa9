import json
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import numpy as np
import pytest

CHECKOUT = Path(__file__).parents[2]

# A shell's background job starts with Ctrl-C ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)


def command(name):
    """Finds a command that was installed with the package."""
    found = shutil.which(name, path=os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]]))
    assert found, f"{name} was not installed"
    return found


def wait_for(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return value


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def start(tmp_path_factory):
    """Starts a server on loopback for the rest of the tests, and returns its address."""
    servers = []

    def start(name, *flags):
        log = tmp_path_factory.mktemp(name) / "log"
        with log.open("w") as file:
            servers.append(subprocess.Popen([command(name), "--listen", "127.0.0.1:0", *flags], stderr=file))

        def addresses():
            lines = log.read_text().splitlines(keepends=True)
            return [json.loads(line)["address"] for line in lines if '"listening"' in line and line.endswith("\n")]

        return wait_for(addresses)[0]

    yield start
    for server in servers:
        server.kill()
        server.wait()


@pytest.fixture(scope="session")
def stubs(tmp_path_factory):
    """Returns a folder with the modules that protoc makes of the protos."""
    pytest.importorskip("grpc_tools")
    folder = tmp_path_factory.mktemp("stubs")
    protos = [str(path) for path in (CHECKOUT / "proto").rglob("*.proto")]
    flags = [f"-I{CHECKOUT / 'proto'}", f"--python_out={folder}", f"--grpc_python_out={folder}"]
    subprocess.run([sys.executable, "-m", "grpc_tools.protoc", *flags, *protos], check=True)
    return folder


@pytest.fixture(scope="session")
def workers(start):
    return [start("blockworker") for _ in range(2)]


@pytest.fixture(scope="session")
def coordinator(start, workers):
    return start("coordinator", "--workers", ",".join(workers))
