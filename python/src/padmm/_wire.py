"""The frames that go to and from the solver. The Go package internal/pipe describes them."""

from __future__ import annotations

import io
import json
import math
import numbers
import struct
from collections.abc import Mapping
from datetime import timedelta
from typing import IO, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, issparse

from padmm._arrays import to_matrix

Message: TypeAlias = dict[str, Any]
Frame: TypeAlias = list[memoryview]

_SMALL_BYTES = 1 << 16


def encode(message: Message) -> Frame:
    parts: Frame = []

    def attach(array: Any, dtype: str) -> int:
        parts.append(np.ascontiguousarray(array, dtype).reshape(-1).view(np.uint8).data)
        return len(parts)

    def plain(value: Any, name: str) -> object:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, str | int):
            return value
        if isinstance(value, timedelta):
            return value.total_seconds()
        if isinstance(value, numbers.Real) and math.isfinite(value):
            return float(value)
        if isinstance(value, Mapping) and not issparse(value):
            return {key: plain(item, key) for key, item in value.items()}
        if isinstance(value, list | tuple) and all(isinstance(item, str | dict) for item in value):
            return [plain(item, name) for item in value]
        matrix = to_matrix(value, name)
        if isinstance(matrix, np.ndarray):
            return {"$shape": matrix.shape, "$parts": [attach(matrix, "<f8")]}
        csr = [attach(matrix.indptr, "<i8"), attach(matrix.indices, "<i4"), attach(matrix.data, "<f8")]
        return {"$shape": [int(side) for side in matrix.shape], "$parts": csr}

    text = json.dumps(plain(message, ""))
    return [memoryview(text.encode()), *parts]


def write(pipe: IO[bytes], frame: Frame) -> None:
    """Writes to an unbuffered pipe: small parts together, and large ones without a copy."""
    pending = bytearray(struct.pack(f"<{1 + len(frame)}Q", len(frame), *map(len, frame)))
    for part in frame:
        if len(part) < _SMALL_BYTES:
            pending += part
        else:
            _write_all(pipe, memoryview(pending))
            _write_all(pipe, part)
            pending = bytearray()
    _write_all(pipe, memoryview(pending))


def _write_all(pipe: IO[bytes], data: memoryview) -> None:
    while data:
        data = data[pipe.write(data) :]


def read(pipe: io.BufferedIOBase) -> Message:
    """Raises EOFError if the pipe ends first."""

    def take(size: int) -> NDArray[np.uint8]:
        part = np.empty(size, np.uint8)
        if pipe.readinto(part.data) != size:
            raise EOFError
        return part

    count = take(8).view("<u8").item()
    parts = [take(size) for size in take(8 * count).view("<u8").tolist()]

    def restore(fields: Message) -> object:
        if "$parts" not in fields:
            return fields
        *structure, last = fields["$parts"]
        values = parts[last].view(np.float64)
        if not structure:
            return values.reshape(fields["$shape"])
        starts, columns = (parts[k] for k in structure)
        shape = (*fields["$shape"], 1)[:2]
        return csr_array((values, columns.view("<i4"), starts.view("<i8")), shape=shape)

    message: Message = json.loads(parts[0].tobytes(), object_hook=restore)
    return message
