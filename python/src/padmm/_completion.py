"""Predictions from the result of the model complete."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from padmm import _result, _table
from padmm._arrays import Data, is_frame, is_sparse_frame, to_matrix
from padmm._errors import InputError
from padmm._result import Result
from padmm._wire import Message

Pairs: TypeAlias = tuple[Iterable[Any], Iterable[Any]]

_FACTORS = "U", "singular_values", "V", "means", "scales"


def _ids(name: str, ids: Iterable[Any]) -> Message:
    if isinstance(ids, str) or not isinstance(ids, Iterable):
        raise InputError(f"pairs: expected a sequence of {name}, found {type(ids).__name__}")
    return {"name": name, "text": ["" if cell is None else str(cell) for cell in ids]}


def predict(result: Result, data: Data | None, pairs: Pairs | None, ask: Callable[[Message], Message]) -> Any:
    if (data is None) == (pairs is None):
        raise InputError("give either data, whose gaps are to be filled, or pairs=(rows, columns)")
    message = result._message
    axes = message.get("axes") or (result.row_names, result.column_names)
    needed = _FACTORS if "U" in result.blocks else ("L",)
    fitted = {
        "blocks": [block for block in message["blocks"] if block["name"] in needed],
        "schema": message["schema"],
        "row_names": list(map(str, axes[0])),
        "column_names": list(map(str, axes[1])),
    }

    def values(table: Message) -> Any:
        answer = ask({"fit": fitted, "table": table | {"lambda": result.figures.get("lambda", 0.0)}})
        return _result.by_name(answer["result"]["blocks"])["prediction"]

    if pairs is not None:
        if not isinstance(pairs, tuple) or len(pairs) != 2:
            raise InputError("pairs: expected a tuple of the row ids and the column ids")
        return values({"pairs": True, "columns": [_ids("rows", pairs[0]), _ids("columns", pairs[1])]})
    if scipy.sparse.issparse(data) or is_sparse_frame(data):
        stored = scipy.sparse.csr_array(to_matrix(data, "data"), copy=True)
        stored.sum_duplicates()
        stored.data = np.array(values({"matrix": stored}))
        return stored
    in_columns = message["schema"]["samples_in_columns"]
    filled = values(_table.features(data, in_columns))
    frame: Any = data
    if is_frame(frame):
        features = axes[not in_columns]
        filled = sys.modules["pandas"].DataFrame(
            filled, frame.axes[in_columns], features if len(features) else frame.axes[not in_columns]
        )
    return filled.T if in_columns else filled
