"""Whatever users hold numbers in, as float64 arrays."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from padmm._errors import InputError

if TYPE_CHECKING:
    import pandas

Dense: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = "Dense | scipy.sparse.csr_array"
Data: TypeAlias = "ArrayLike | scipy.sparse.sparray | scipy.sparse.spmatrix | pandas.DataFrame | pandas.Series"


def _is_pandas(value: object, name: str) -> bool:
    """Needs no pandas: no value has a class of a module that is not loaded."""
    return isinstance(value, getattr(sys.modules.get("pandas"), name, ()))


def is_frame(value: object) -> bool:
    return _is_pandas(value, "DataFrame")


def is_pandas(value: object) -> bool:
    return is_frame(value) or _is_pandas(value, "Series")


def is_sparse_frame(value: Any) -> bool:
    return is_frame(value) and value.size > 0 and all(getattr(t, "fill_value", None) == 0 for t in value.dtypes)


def to_matrix(value: Any, name: str) -> Matrix:
    """Returns a dense array, in which whatever is missing is NaN, or a CSR matrix."""
    if is_sparse_frame(value):
        value = value.sparse.to_coo()
    if not scipy.sparse.issparse(value):
        return to_dense(value, name)
    if value.ndim != 2:
        return to_dense(value, name)
    _check_kind(value.dtype, name)
    return scipy.sparse.csr_array(value, dtype=np.float64)


def _check_kind(dtype: Any, name: str) -> None:
    if dtype.kind not in "biufO":
        raise InputError(f"{name}: expected real numbers, found {dtype}")


def to_dense(value: Any, name: str) -> Dense:
    if scipy.sparse.issparse(value):
        value = value.toarray()
    if is_frame(value) and any(t.kind not in "biuf" for t in value.dtypes):
        return np.column_stack([to_dense(column, f"{name}: column {key!r}") for key, column in value.items()])
    try:
        if is_pandas(value):
            if not is_frame(value):
                _check_kind(value.dtype, name)
            value = value.to_numpy(dtype=np.float64, na_value=np.nan)
        array = np.asanyarray(value)
        _check_kind(array.dtype, name)
        return np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: expected an array of numbers: {error}") from None
