"""A regression's data as columns of numbers or text. The solver turns them into features."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from padmm._arrays import Dense, is_frame, is_pandas, is_sparse_frame, to_dense, to_matrix
from padmm._errors import InputError
from padmm._wire import Message


def split(data: Any, target: Any) -> tuple[Any, Any]:
    """Takes a target that is given by its name out of the data."""
    if not isinstance(target, str):
        return data, target
    if not is_frame(data) or target not in data.columns:
        raise InputError(f"target: the data has no column {target!r}")
    return data.drop(columns=target), data[target]


def _column(values: Any, name: str, is_text: bool = False) -> Message:
    if values.dtype.kind in "OUT":
        cells = values.to_numpy(object, na_value=None) if is_pandas(values) else values
        if is_text or any(isinstance(cell, str) for cell in cells):
            return {"name": name, "text": ["" if cell is None or cell != cell else str(cell) for cell in cells]}
    return {"name": name, "numbers": to_dense(values, f"column {name!r}")}


def features(data: Any, in_columns: bool) -> Message:
    if is_frame(data) and not is_sparse_frame(data):
        columns = (data.T if in_columns else data).items()
        return {"columns": [_column(cells, str(name), cells.dtype.name == "category") for name, cells in columns]}
    matrix = to_matrix(data, "data")
    if matrix.ndim not in (1, 2):
        raise InputError(f"data: expected a matrix, found the shape {matrix.shape}")
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    matrix = matrix.T if in_columns else matrix
    if isinstance(matrix, np.ndarray) and np.isnan(matrix.sum()):
        return {"columns": [_column(cells, "") for cells in matrix.T]}
    return {"matrix": matrix}


def per_sample(values: Any, name: str) -> Message | None:
    if values is None:
        return None
    if is_frame(values) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if not is_pandas(values):
        # In a list of strings, NumPy would spell a NaN as "nan".
        values = np.array(values, object) if isinstance(values, list) else np.asanyarray(values)
    if values.ndim not in (1, 2) or values.size != max(values.shape):
        raise InputError(f"{name}: expected one value for each sample, found the shape {values.shape}")
    return _column(values, str(values.name or name)) if is_pandas(values) else _column(values.ravel(), name)


def predictions(values: Dense, classes: Any, data: Any, in_columns: bool) -> Any:
    """A class comes as its position, which is NaN for a row that was left out."""
    answer = values
    if classes is not None and values.ndim == 1:
        answer = np.append(classes, np.nan)[np.nan_to_num(values, nan=-1).astype(int)]
    if not is_frame(data):
        return answer
    pandas, samples = sys.modules["pandas"], data.axes[in_columns]
    if answer.ndim == 2:
        return pandas.DataFrame(answer, samples, classes)
    return pandas.Series(answer, samples, name="prediction")
