import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time

import dask.array as da
import numpy as np
import psutil
import pytest
import scipy.sparse
from conftest import wait_for
from distributed import Client, LocalCluster, futures_of, wait
from numpy.testing import assert_allclose, assert_array_equal

import padmm
import padmm.dask

RNG = np.random.default_rng(2)
X = RNG.standard_normal((600, 12)) * (RNG.random((600, 12)) < 0.4)
SCORES = X[:, :4] @ [2, -1, 1, 3] + RNG.standard_normal(600)
TARGETS = {"lasso": SCORES, "logistic": SCORES > 0}
DATA, LABELS = da.from_array(X, chunks=(100, -1)), da.from_array(TARGETS["logistic"], chunks=100)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("dask")


@pytest.fixture(scope="module")
def cluster(scratch):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    size = {"n_workers": 2, "threads_per_worker": 1}
    with LocalCluster(**local, **size, scheduler_kwargs={"dashboard": False}, local_directory=scratch) as cluster:
        yield cluster


@pytest.fixture
def client(cluster, scratch, monkeypatch):
    with Client(cluster) as client:
        client.wait_for_workers(2, timeout=60)
        monkeypatch.setattr(tempfile, "tempdir", str(scratch))
        yield client
    wait_for(lambda: not leftovers(scratch))


def processes(scratch):
    """Returns the blockworkers of this cluster and their guards, whoever their parents now are."""
    flag = f"--data-root={scratch}"
    return [p for p in psutil.process_iter(["cmdline"]) if any(a.startswith(flag) for a in p.info["cmdline"] or ())]


def blockworkers(scratch):
    return [p for p in processes(scratch) if p.info["cmdline"][0].endswith("blockworker")]


def leftovers(scratch):
    folders = [name for _, names, _ in os.walk(scratch) for name in names if name.startswith("padmm-")]
    return processes(scratch) + folders


def spread(client, data):
    """Deals the chunks out to the workers in turn. Dask can compute them again anywhere."""
    workers = list(client.nthreads())
    parts = [
        client.persist(block.map_blocks(np.copy), workers=[workers[i % 2]], allow_other_workers=True)
        for i, block in enumerate(data.blocks)
    ]
    wait(parts)
    return da.concatenate(parts)


def once(action):
    pending = [action]
    return lambda _: pending and pending.pop()()


def assert_same_fit(found, expected):
    assert found.status == expected.status == "solved"
    assert found.objective == pytest.approx(expected.objective, rel=1e-7)
    assert_allclose(found["w"], expected["w"], atol=1e-4)


@pytest.mark.parametrize(
    "model, kind",
    [
        ("lasso", np.asarray),
        ("lasso", scipy.sparse.coo_array),
        ("logistic", np.asfortranarray),
        ("logistic", scipy.sparse.csr_matrix),
    ],
)
def test_regressions_match_a_local_fit(client, scratch, model, kind):
    data = da.from_array(X, chunks=((250, 0, 1, 349), -1)).map_blocks(kind)
    found = padmm.dask.fit(client, model, data, da.from_array(TARGETS[model], chunks=77), lambda_=3, tol=1e-9)
    assert not leftovers(scratch)
    expected = padmm.fit(model, X, TARGETS[model], lambda_=3, tol=1e-9)
    assert_same_fit(found, expected)
    assert_allclose(padmm.predict(found, X), padmm.predict(expected, X), atol=1e-3)


def test_cross_validation_of_three_classes_on_chunks_of_unknown_size(client):
    classes, kept = np.digitize(SCORES, [-1, 1]), X[:, 5] < 1
    mask = da.from_array(kept, chunks=100)
    data, target = DATA[mask], da.from_array(classes, chunks=100)[mask]
    settings = {"cv": 3, "path": 4, "standardize": True, "tol": 1e-9}
    found = padmm.dask.fit(client, "logistic", data, target, **settings)
    expected = padmm.fit("logistic", X[kept], classes[kept], **settings)
    assert_same_fit(found, expected)
    assert_allclose(found["cv_loss"], expected["cv_loss"], rtol=1e-4)
    assert_array_equal(padmm.predict(found, X), padmm.predict(expected, X))


@pytest.mark.parametrize("model, gap, kind", [("rpca", 9, None), ("complete", np.nan, None), ("complete", 0, "sparse")])
def test_matrix_models_match_a_local_fit(client, rng, model, gap, kind):
    matrix = rng.standard_normal((120, 2)) @ rng.standard_normal((2, 20))
    matrix[rng.random(matrix.shape) < 0.05] = gap
    data = da.from_array(matrix, chunks=(10, 8))
    if kind:
        data, matrix = data.map_blocks(scipy.sparse.csr_matrix), scipy.sparse.csr_matrix(matrix)
    found = padmm.dask.fit(client, model, data, tol=1e-6)
    assert found.status == "solved"
    assert_allclose(found["L"], padmm.fit(model, matrix, tol=1e-6)["L"], atol=1e-3)


def test_chunks_stay_where_they_are_and_strangers_are_refused(client, scratch):
    data = client.persist(spread(client, DATA))
    wait(data)
    expected = {f"chunk-{key[1]}": where for key, (where,) in client.who_has(futures_of(data)).items()}
    folders = client.run(lambda dask_worker: dask_worker.local_directory)
    found = {}

    def look():
        for path in scratch.glob("**/padmm-*/data/*"):
            assert path.parents[1].stat().st_mode & 0o077 == 0
            (found[path.name],) = (worker for worker, folder in folders.items() if path.is_relative_to(folder))
        (listening,) = (c.laddr for c in blockworkers(scratch)[0].net_connections() if c.status == "LISTEN")
        assert listening.ip == "127.0.0.1"
        with pytest.raises(padmm.Error, match="tls_dir"):
            padmm.fit("rpca", X, workers=[f"127.0.0.1:{listening.port}"])

    padmm.dask.fit(client, "logistic", data, LABELS, progress=once(look))
    assert found == expected


@pytest.mark.parametrize(
    "arguments, settings, message",
    [
        (("lrr", DATA), {}, "cannot be fitted on Dask"),
        (("lasso", DATA), {}, "needs a target"),
        (("rpca", DATA, LABELS), {}, "takes no target"),
        (("lasso", X, LABELS), {}, "data: expected a Dask array, found ndarray"),
        (("lasso", DATA[:, 0], LABELS), {}, "expected a matrix"),
        (("lasso", DATA, LABELS[1:]), {}, "each of 600 samples"),
        (("lasso", DATA[LABELS], LABELS), {}, r"chunk \d has \d+ rows of data, but 100 values"),
        (("lasso", DATA[:0], LABELS[:0]), {}, "no rows"),
        (("logistic", DATA, LABELS.astype("U5")), {}, "target: expected real numbers"),
        (("lasso", da.where(da.arange(600)[:, None] == 345, np.nan, DATA), LABELS), {}, "chunk-3"),
        (("lasso", DATA, LABELS), {"weights": LABELS}, "takes no weights="),
        (("lasso", DATA, LABELS), {"retries": -1}, "retries is -1"),
        (("lasso", DATA, LABELS), {"lamda": 1}, "did you mean lambda_"),
    ],
)
def test_bad_input_is_named(client, arguments, settings, message):
    with pytest.raises(padmm.InputError, match=message):
        padmm.dask.fit(client, *arguments, **settings)


def test_an_error_in_a_chunk_is_raised_as_it_is(client):
    with pytest.raises(ZeroDivisionError):
        padmm.dask.fit(client, "lasso", DATA.map_blocks(lambda _: 1 / 0, meta=X), LABELS)


# This has iterations enough to be still running when the first is reported.
LONG = {"cv": 2, "tol": 1e-9}


def test_ctrl_c_cleans_up(client, scratch):
    mine, interrupt = client.persist(LABELS), once(lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(padmm.Interrupted) as caught:
        padmm.dask.fit(client, "logistic", DATA, mine, progress=interrupt, **LONG)
    assert not leftovers(scratch)
    wait_for(lambda: set(client.who_has()) == set(mine.__dask_keys__()))
    assert caught.value.result.status == "cancelled"
    assert_array_equal(mine.compute(), TARGETS["logistic"])


def test_a_killed_client_leaves_nothing_on_the_workers(client, scratch, tmp_path):
    script = f"""
import time, dask.array as da, distributed, padmm.dask
data = da.random.default_rng(0).random((200, 5), chunks=(50, 5))
client = distributed.Client({client.scheduler.address!r})
padmm.dask.fit(client, "rpca", data, progress=lambda _: (print(flush=True), time.sleep(60)))
"""
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, env=environment) as child:
        child.stdout.readline()
        running = blockworkers(scratch)
        child.kill()
    assert running
    wait_for(lambda: not leftovers(scratch))


def test_retries_run_out(client, scratch):
    kill = once(lambda: blockworkers(scratch)[0].kill())
    with pytest.raises(padmm.Error, match=r"was lost.*retries=0"):
        padmm.dask.fit(client, "logistic", DATA, LABELS, retries=0, progress=kill, **LONG)
    assert not leftovers(scratch)


def test_a_dask_worker_killed_in_mid_solve(client, scratch, caplog):
    def kill():
        blockworker = blockworkers(scratch)[0]
        dask_worker = blockworker.parent().parent()
        assert dask_worker.pid in client.run(os.getpid).values()
        blockworker.suspend()
        time.sleep(2.1)  # after which a checkpoint is due
        blockworker.resume()
        wait_for(lambda: list(scratch.glob("padmm-*/checkpoints/*[0-9]")))
        dask_worker.kill()
        wait_for(lambda: not blockworker.is_running())

    caplog.set_level("INFO", "padmm")
    found = padmm.dask.fit(client, "logistic", spread(client, DATA), LABELS, progress=once(kill), **LONG)
    assert "was lost" in caplog.text and "from the checkpoint at iteration" in caplog.text
    assert_same_fit(found, padmm.fit("logistic", X, TARGETS["logistic"], **LONG))


def test_a_dask_worker_killed_while_it_stores_a_chunk(client, caplog, tmp_path):
    class Fatal(np.ndarray):
        def tocsr(self):
            with contextlib.suppress(FileExistsError):
                (tmp_path / "killed").mkdir()
                os.kill(os.getpid(), signal.SIGKILL)
            return np.asarray(self)

    data = DATA.map_blocks(lambda chunk: chunk.view(Fatal), meta=X)
    found = padmm.dask.fit(client, "logistic", data, LABELS, tol=1e-9)
    assert "the Dask worker" in caplog.text
    assert_same_fit(found, padmm.fit("logistic", X, TARGETS["logistic"], tol=1e-9))


def test_scattered_chunks_cannot_be_computed_again(client):
    holder = next(iter(client.nthreads()))
    data = da.from_delayed(client.scatter(X, workers=[holder]), X.shape, X.dtype)
    pid = client.run(os.getpid)[holder]
    with pytest.raises(padmm.Error, match="no way to compute it again"):
        padmm.dask.fit(client, "logistic", data, LABELS, progress=once(lambda: os.kill(pid, signal.SIGKILL)), **LONG)
