"""A small NumPy client of padmm.v1.Solver. Run generate.sh first, for the stubs."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import grpc
import numpy as np
from numpy.typing import ArrayLike, NDArray

from padmm.v1.array_pb2 import Array, NamedArray
from padmm.v1.result_pb2 import Result
from padmm.v1.solver_pb2 import JOB_STATE_FAILED, FetchRequest, Job, UploadRequest, WatchRequest
from padmm.v1.solver_pb2_grpc import SolverStub
from padmm.v1.task_pb2 import Task

CHUNK_BYTES = 1 << 20  # well within gRPC's default limit of 4 MiB a message


def connect(address: str, tls_dir: Path | None = None) -> SolverStub:
    """Connects in plain text, or with the client folder that `padmm certs` writes."""
    if tls_dir is None:
        return SolverStub(grpc.insecure_channel(address))
    credentials = grpc.composite_channel_credentials(
        grpc.ssl_channel_credentials((tls_dir / "ca.crt").read_bytes()),
        grpc.access_token_call_credentials((tls_dir / "token").read_text().strip()),
    )
    # Every coordinator's certificate carries this name, whatever its address.
    name = [("grpc.ssl_target_name_override", "padmm-coordinator")]
    return SolverStub(grpc.secure_channel(address, credentials, name))


def to_array(values: ArrayLike) -> Array:
    """An array travels as little-endian float64, row by row."""
    a = np.asarray(values, dtype="<f8")
    return Array(shape=a.shape, data=a.tobytes())


def to_numpy(arrays: Iterable[NamedArray]) -> dict[str, NDArray[np.float64]]:
    """Returns the blocks or the duals of a result, by name."""
    return {a.name: np.frombuffer(a.array.data, "<f8").reshape(a.array.shape).copy() for a in arrays}


def submit(solver: SolverStub, task: Task, request_id: str = "") -> str:
    """Queues a task and returns its job's id. Repeating a request id makes no second job."""
    data = task.SerializeToString()

    def messages() -> Iterator[UploadRequest]:
        yield UploadRequest(request_id=request_id or uuid.uuid4().hex, size=len(data))
        for start in range(0, len(data), CHUNK_BYTES):
            yield UploadRequest(chunk=data[start : start + CHUNK_BYTES])

    return str(solver.Upload(messages()).job.id)


def watch(solver: SolverStub, job_id: str, each: Callable[[Job], None] = lambda job: None) -> None:
    """Returns once a job has finished, waiting out any restart of the coordinator."""
    while True:
        try:
            for update in solver.Watch(WatchRequest(id=job_id), wait_for_ready=True):
                each(update.job)
                if update.job.state == JOB_STATE_FAILED:
                    raise RuntimeError(f"job {job_id} failed: {update.job.message}")
            return
        except grpc.RpcError as error:
            if error.code() != grpc.StatusCode.UNAVAILABLE:
                raise


def fetch(solver: SolverStub, job_id: str) -> Result:
    """Returns the result of a finished job. Its summary.status says whether it is solved."""
    parts = solver.Fetch(FetchRequest(id=job_id, serialized=True))
    return Result.FromString(b"".join(part.chunk for part in parts))
