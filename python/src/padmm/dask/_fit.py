from __future__ import annotations

import asyncio
import contextlib
import itertools
import logging
import math
import subprocess
import tempfile
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from dask.array import Array
from distributed import Client, Future, futures_of, wait

import padmm
from padmm._errors import Error, InputError
from padmm._result import Result
from padmm.dask import _blockworker

_log = logging.getLogger("padmm")

_REGRESSIONS = "lasso", "logistic"
_MODELS = *_REGRESSIONS, "rpca", "complete"
_REFUSED = {
    **dict.fromkeys(("workers", "coordinator", "tls_dir"), "the fit runs on the Dask cluster"),
    **dict.fromkeys(("worker_files", "features"), "the data is the Dask array"),
    "checkpoint": "a checkpoint cannot tell one Dask array from another, so each fit keeps its own",
    **dict.fromkeys(("normalize", "samples_in_columns", "missing"), "prepare the array with Dask"),
    **dict.fromkeys(("weights", "folds"), "only the data and the target reach the workers"),
}

_WATCH_SECONDS = 0.2
# A Dask worker that takes longer to answer ends its blockworker unasked.
_CLOSE_SECONDS = 10


class _LostError(Error):
    """Another attempt may succeed."""


def fit(
    client: Client, model: str, data: Array, target: Array | None = None, *, retries: int = 3, **settings: Any
) -> Result:
    """Fits a model as `padmm.fit` does, with a blockworker beside each Dask worker that holds a chunk of the data.

    Args:
        client: of a cluster whose workers have padmm installed, and can be reached from here on any port.
        model: lasso, logistic, rpca or complete.
        data: a Dask array with a sample in each row, whose chunks are dense or sparse.
        target: for a regression, a Dask array with a number for each sample.
        retries: how often the fit may lose a worker, and go on from its last checkpoint.
        settings: those of `padmm.fit`, such as `lambda_`, `standardize`, `cv`, `tol` and `progress`.

    Raises:
        InputError: the data or a setting is wrong.
        Error: the fit could not be carried out. An exception from computing a chunk is raised as it is.
    """
    _check(client, model, retries, settings)
    arrays = _aligned(model, data, target)
    if model in _REGRESSIONS:
        settings = {"features": data.shape[1], "schema": {"model": model}, **settings}
    with tempfile.TemporaryDirectory(prefix="padmm-") as folder, _persisted(client, arrays) as chunks:
        certs = _credentials(Path(folder, "certs"))
        settings = settings | {"checkpoint": Path(folder, "checkpoints")}
        for left in reversed(range(retries + 1)):
            try:
                return _attempt(client, model, chunks, certs, settings)
            except _LostError as error:
                cause = str(error)
            if left:
                _log.warning("%s; going on from the last checkpoint", cause)
    raise Error(f"{cause} (retries={retries})")


def _check(client: Client, model: str, retries: int, settings: dict[str, Any]) -> None:
    if not isinstance(client, Client):
        raise InputError(f"client: expected a distributed.Client, found {type(client).__name__}")
    if client.asynchronous or client.status != "running":
        raise InputError("client: it must be running, and not asynchronous")
    if not isinstance(model, str) or model not in _MODELS:
        raise InputError(f"the model {model!r} cannot be fitted on Dask; use one of {', '.join(_MODELS)}")
    if not isinstance(retries, int) or retries < 0:
        raise InputError(f"retries is {retries!r}; it must be a whole number, at least 0")
    refused = _REFUSED | ({"shards": "each chunk is a shard, so rechunk the data"} if model in _REGRESSIONS else {})
    for name in settings:
        if name in refused:
            raise InputError(f"padmm.dask.fit takes no {name}=: {refused[name]}")


def _aligned(model: str, data: Array, target: Array | None) -> list[Array]:
    """Returns the data in chunks of whole rows, and then the target, if there is one, in the same runs."""
    if (target is None) == (model in _REGRESSIONS):
        raise InputError(f"{model} {'needs a' if target is None else 'takes no'} target")
    for name, array in ({"data": data} if target is None else {"data": data, "target": target}).items():
        if not isinstance(array, Array):
            raise InputError(
                f"{name}: expected a Dask array, found {type(array).__name__};"
                " use dask.array.from_array, or to_dask_array() of a Dask DataFrame"
            )
        if array.dtype.kind not in "biufO":
            raise InputError(f"{name}: expected real numbers, found {array.dtype}")
    if data.ndim != 2 or not data.shape[1] > 0:
        raise InputError(f"data: expected a matrix with a known number of columns, found the shape {data.shape}")
    data = data.rechunk({1: -1}) if data.numblocks[1] > 1 else data
    if target is None:
        return [data]
    if target.shape[1:] == (1,):
        target = target[:, 0]
    rows = data.shape[0]
    if target.ndim == 1 and (math.isnan(rows) or math.isnan(target.shape[0])):
        if target.numblocks[0] != data.numblocks[0]:
            raise InputError("data and target differ in their chunks, whose sizes are unknown; compute_chunk_sizes()")
        return [data, target]
    if target.shape != (rows,):
        raise InputError(f"target: expected one value for each of {rows} samples, found the shape {target.shape}")
    return [data, target.rechunk(data.chunks[:1])]


def _credentials(certs: Path) -> Path:
    made = subprocess.run([_blockworker.command("padmm"), "certs", certs], capture_output=True, text=True)
    if made.returncode:
        raise Error(f"the credentials could not be made: {made.stderr.strip()}")
    return certs


@contextlib.contextmanager
def _persisted(client: Client, arrays: list[Array]) -> Iterator[list[tuple[Future, ...]]]:
    """Yields the arrays' chunks, side by side."""
    futures = [sorted(futures_of(array), key=lambda future: future.key) for array in client.persist(arrays)]
    try:
        yield list(zip(*futures))
    finally:
        # A notebook keeps the last traceback, which would keep them. To cancel them would cancel the user's too.
        for future in itertools.chain(*futures):
            future.release()


def _attempt(
    client: Client, model: str, chunks: list[tuple[Future, ...]], certs: Path, settings: dict[str, Any]
) -> Result:
    credentials = {path.name: path.read_bytes() for path in (certs / "worker").iterdir()}
    attempt = _blockworker.Attempt(uuid.uuid4().hex, credentials)
    # A blockworker lasts only as long as these tasks.
    tasks: list[Future] = []
    try:
        try:
            wait(chunks)
            holders = client.who_has([chunk[0] for chunk in chunks])
            homes = [list(holders.get(chunk[0].key, ())) for chunk in chunks]
            for i, (chunk, home) in enumerate(zip(chunks, homes)):
                task = client.submit(_blockworker.store, attempt, i, *chunk, key=attempt.key(i), workers=home or None)
                tasks.append(task)
            stored = [place for place in client.sync(_gather, client, tasks, set().union(*homes)) if place]
        except CancelledError as error:
            raise Error(f"a chunk was cancelled, or lost with no way to compute it again: {error}") from None
        if not stored:
            raise InputError("data: it has no rows")
        workers, files = sorted({address for address, _ in stored}), [file for _, file in stored]
        try:
            return padmm.fit(model, workers=workers, worker_files=files, tls_dir=certs / "coordinator", **settings)
        except Error as error:
            if isinstance(error, InputError) or not any(address in str(error) for address in workers):
                raise
            raise _LostError(str(error)) from None
    finally:
        # Whatever fails here, the workers clean up once the tasks are released.
        with contextlib.suppress(Exception):
            client.cancel(tasks)
            client.sync(_close, client, attempt.name, callback_timeout=_CLOSE_SECONDS)


async def _gather(client: Client, tasks: list[Future], homes: set[str]) -> list[tuple[str, str] | None]:
    """Dask itself would wait for ever for a task that is bound to a lost worker."""
    gathering: asyncio.Future[list[tuple[str, str] | None]] = asyncio.ensure_future(client.gather(tasks))
    # If it is left behind, it ends when the tasks are cancelled, with an error that needs no report.
    gathering.add_done_callback(lambda _: gathering.cancelled() or gathering.exception())
    while not (await asyncio.wait([gathering], timeout=_WATCH_SECONDS))[0]:
        if lost := homes - set(await client.nthreads()):
            raise _LostError(f"the Dask worker {min(lost)} was lost")
    return gathering.result()


async def _close(client: Client, name: str) -> None:
    await client.run(_blockworker.close, name, on_error="ignore")
