"""What runs on a Dask worker: a blockworker for each fit, and the files that it reads."""

from __future__ import annotations

import asyncio
import contextlib
import json
import logging
import os
import shutil
import struct
import subprocess
import sys
import sysconfig
import tempfile
import threading
import time
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
import scipy.io
import scipy.sparse
from distributed import Worker, get_worker
from distributed.comm import get_address_host
from distributed.core import Status
from numpy.lib.format import header_data_from_array_1_0, write_array_header_1_0

from padmm._arrays import Dense, Matrix, to_dense, to_matrix
from padmm._errors import Error, InputError

_log = logging.getLogger("padmm")

_WATCH_SECONDS = 0.2

_lock = threading.Lock()
# By the attempt's name and the Dask worker's address, since Dask workers can share a process.
_running: dict[tuple[str, str], _Blockworker] = {}


@dataclass(frozen=True)
class Attempt:
    name: str
    # Dask logs the arguments of a task that fails.
    credentials: dict[str, bytes] = field(repr=False)

    def key(self, chunk: int) -> str:
        return f"padmm-store-{self.name}-{chunk}"


def command(name: str) -> str:
    found = shutil.which(name, path=sysconfig.get_path("scripts")) or shutil.which(name)
    if found is None:
        raise Error(f"the command {name} is neither beside {sys.executable} nor on the PATH; install padmm with pip")
    return found


def _host(address: str) -> str:
    host: str = "127.0.0.1" if address.startswith("inproc:") else get_address_host(address)
    return f"[{host}]" if ":" in host else host


class _Blockworker:
    def __init__(self, worker: Worker, credentials: dict[str, bytes]) -> None:
        program = command("blockworker")
        folder = Path(tempfile.mkdtemp(prefix="padmm-", dir=worker.local_directory))
        self.keys: set[str] = set()
        self.data_root, tls_dir = folder / "data", folder / "tls"
        flags = [f"--listen={_host(worker.listen_address)}:0", f"--tls-dir={tls_dir}", f"--data-root={self.data_root}"]
        # Variables that are meant for the machine's other servers must not set these.
        flags += ["--log-format=json", "--log-level=info", "--metrics-listen="]
        try:
            self.data_root.mkdir()
            tls_dir.mkdir()
            for name, contents in credentials.items():
                (tls_dir / name).write_bytes(contents)
            self._guard = subprocess.Popen(
                [sys.executable, "-I", "-S", Path(__file__).with_name("_guard.py"), folder, program, *flags],
                bufsize=0,
                stdin=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env={"GOMAXPROCS": str(worker.state.nthreads), **os.environ},
                start_new_session=True,  # what ends the Dask worker's process group must leave the guard to clean up
            )
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        self.address = f"{_host(worker.address)}:{self._port()}"
        threading.Thread(target=self._relay_log, daemon=True).start()

    def _port(self) -> str:
        log, said = cast(IO[bytes], self._guard.stderr), b""
        for line in log:
            if b'"listening"' in line:
                return str(json.loads(line)["address"]).rpartition(":")[2]
            said += line
        log.close()
        self.close()
        raise Error(f"the blockworker did not start: {said.decode(errors='replace').strip()}")

    def _relay_log(self) -> None:
        with cast(IO[bytes], self._guard.stderr) as log:
            for line in log:
                _log.debug("%s", line.decode(errors="replace").rstrip())

    def close(self) -> None:
        with contextlib.suppress(OSError, ValueError), cast(IO[bytes], self._guard.stdin) as pipe:
            pipe.write(b"\n")
        self._guard.wait()


def _watch(place: tuple[str, str], blockworker: _Blockworker, worker: Worker) -> None:
    """Ends a blockworker once Dask has forgotten its tasks, which it does when the client is gone."""
    while True:
        time.sleep(_WATCH_SECONDS)
        with _lock:
            if worker.status == Status.closed or not any(key in worker.state.tasks for key in blockworker.keys):
                del _running[place]
                break
    blockworker.close()


def _beside(worker: Worker, attempt: Attempt, chunk: int) -> _Blockworker:
    place = attempt.name, worker.address
    with _lock:
        if place not in _running:
            _running[place] = _Blockworker(worker, attempt.credentials)
            threading.Thread(target=_watch, args=(place, _running[place], worker), daemon=True).start()
        _running[place].keys.add(attempt.key(chunk))
        return _running[place]


def _savez(file: IO[bytes], **arrays: Dense) -> None:
    """Is numpy.savez without its copies, and with the entries aligned so that the solver needs none either."""
    local_header, zip64_field, padding_id = 30, 20, 0xD935
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            member, entries = zipfile.ZipInfo(f"{name}.npy"), np.ascontiguousarray(array)
            padding = -(file.tell() + local_header + len(member.filename) + zip64_field + 4) % 8
            member.extra = struct.pack("<HH", padding_id, padding) + bytes(padding)
            with archive.open(member, "w", force_zip64=True) as body:
                write_array_header_1_0(body, header_data_from_array_1_0(entries))
                body.write(entries.data.cast("B"))


def _write(file: IO[bytes], rows: Matrix, target: Dense | None) -> None:
    if isinstance(rows, np.ndarray):
        if target is None:
            np.save(file, np.ascontiguousarray(rows))
        else:
            _savez(file, X=rows, y=target)
    elif target is None:
        scipy.sparse.save_npz(file, rows, compressed=False)
    else:
        # The only binary format that the solver reads with a sparse matrix beside another array.
        columns = rows.tocsc()
        columns.sum_duplicates()
        scipy.io.savemat(file, {"X": columns, "y": target[:, None]})


def store(attempt: Attempt, chunk: int, data: Any, target: Any = None) -> tuple[str, str] | None:
    """Returns the address of the blockworker that now has a chunk and the name of its file, unless it has no rows."""
    rows = to_matrix(data.tocsr() if hasattr(data, "tocsr") else data, "data")
    values = None if target is None else to_dense(target, "target").ravel()
    if values is not None and len(values) != rows.shape[0]:
        raise InputError(f"chunk {chunk} has {rows.shape[0]} rows of data, but {len(values)} values of target")
    if rows.shape[0] == 0:
        return None
    blockworker = _beside(get_worker(), attempt, chunk)
    path = blockworker.data_root / f"chunk-{chunk}"
    with path.open("wb") as file:
        _write(file, rows, values)
    return blockworker.address, path.name


async def close(name: str, dask_worker: Worker) -> None:
    if blockworker := _running.get((name, dask_worker.address)):
        await asyncio.to_thread(blockworker.close)
