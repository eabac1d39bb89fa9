import os
import shutil
import socket
import subprocess
import sys

import numpy as np
import pytest
from conftest import command
from numpy.testing import assert_array_equal

import padmm

DATA = np.random.default_rng(1).random((14, 10))


def fit(**place):
    return padmm.fit("latlrr", DATA, **place)


@pytest.fixture(scope="module")
def certs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls") / "certs"
    subprocess.run([command("padmm"), "certs", folder], check=True, capture_output=True)
    return folder


def test_every_place_gives_the_same_bits(workers, coordinator):
    for place in {"workers": workers}, {"workers": ",".join(workers)}, {"coordinator": coordinator}:
        assert_array_equal(fit(**place)["Z"], fit()["Z"])


def test_tls_and_tokens(start, certs, tmp_path, monkeypatch):
    worker = start("blockworker", "--tls-dir", certs / "worker")
    guarded = start("coordinator", "--tls-dir", certs / "coordinator", "--workers", worker)
    assert fit(workers=[worker], tls_dir=certs / "coordinator").status == "solved"
    assert fit(coordinator=guarded, tls_dir=certs / "client").status == "solved"
    x = padmm.Block("x", 2)
    own = padmm.Problem(minimize=padmm.functions.custom(x, lambda v, t: (v - t, (v - t).sum())), subject_to=[x >= 3])
    assert padmm.solve(own, coordinator=guarded, tls_dir=certs / "client").objective == pytest.approx(6, 1e-3)
    with pytest.raises(padmm.Error, match="give tls_dir="):
        fit(coordinator=guarded)

    monkeypatch.setenv("PADMM_TLS_DIR", str(shutil.copytree(certs / "client", tmp_path / "client")))
    assert fit(coordinator=guarded).status == "solved"
    (tmp_path / "client" / "token").write_text("not-the-token-of-this-coordinator")
    with pytest.raises(padmm.Error, match="token"):
        fit(coordinator=guarded)


def test_errors_keep_their_kind(coordinator):
    with pytest.raises(padmm.InputError, match="tol is 2"):
        fit(coordinator=coordinator, tol=2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(padmm.Error, match=address) as caught:
            fit(coordinator=address)
    assert not isinstance(caught.value, ValueError)


def test_stubs_generated_from_the_protos_work_beside_the_package(coordinator, stubs):
    (stubs / "client.py").write_text(
        f"""
import grpc
from padmm.v1 import solver_pb2, solver_pb2_grpc

solver = solver_pb2_grpc.SolverStub(grpc.insecure_channel({coordinator!r}))
task = dict(program=dict(q=dict(values=[2]), lower=dict(values=[3])))
print(round(solver.Submit(solver_pb2.SubmitRequest(task=task, wait=True)).job.summary.objective, 3))
"""
    )
    environment = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
    assert subprocess.check_output([sys.executable, stubs / "client.py"], env=environment, text=True) == "6.0\n"
