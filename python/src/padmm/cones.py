"""The cones of a `padmm.Program`. Each holds `a x - row_lower` on a range of rows, which have no upper limit.

Minus the duals of those rows lie in the dual cone.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from padmm._arrays import Data, Dense, to_dense
from padmm._errors import InputError

__all__ = ["Cones", "exponential", "pack", "power", "second_order", "semidefinite", "unpack"]

# The numbers of the message Cone's kinds.
_SECOND_ORDER, _SEMIDEFINITE, _EXPONENTIAL, _POWER = 1, 2, 3, 4


@dataclass(frozen=True, eq=False)
class Cones:
    """One or more cones of a kind, on adjacent rows. The functions of this module make them."""

    _table: Dense
    """A row for each cone: kind, first, size, exponent."""


def second_order(rows: range, sizes: ArrayLike | None = None) -> Cones:
    """s[0] >= norm(s[1:]). `sizes`, one number or one for each, cuts the rows into several cones."""
    return _cut(_SECOND_ORDER, rows, sizes)


def semidefinite(rows: range, sizes: ArrayLike | None = None) -> Cones:
    """`unpack(s)` is positive semidefinite. `sizes`, which count rows, cut them into several cones."""
    return _cut(_SEMIDEFINITE, rows, sizes)


def exponential(rows: range) -> Cones:
    """s[1] exp(s[0] / s[1]) <= s[2], for every three rows."""
    return _cut(_EXPONENTIAL, rows, 3)


def power(rows: range, exponents: ArrayLike) -> Cones:
    """s[0]^e s[1]^(1 - e) >= |s[2]|, for every three rows. `exponents` is one e or one for each, in (0, 1)."""
    cones, given = _cut(_POWER, rows, 3), np.ravel(to_dense(exponents, "exponents"))
    if given.size not in (1, len(cones._table)):
        raise InputError(f"there are {given.size} exponents for {len(cones._table)} power cones")
    cones._table[:, 3] = given
    return cones


def pack(matrix: Data) -> Dense:
    """Returns a symmetric matrix as the rows of a cone: its lower triangle by rows, times √2 off the diagonal."""
    square = to_dense(matrix, "matrix")
    if square.ndim != 2 or square.shape[0] != square.shape[1]:
        raise InputError(f"expected a square matrix, found the shape {square.shape}")
    i, j = np.tril_indices(len(square))
    return np.asarray((square[i, j] + square[j, i]) * np.where(i == j, 0.5, math.sqrt(0.5)))


def unpack(rows: Data) -> Dense:
    """Returns the symmetric matrix that `pack` turns into these rows."""
    values = np.ravel(to_dense(rows, "rows"))
    order = math.isqrt(2 * values.size)
    i, j = np.tril_indices(order)
    if i.size != values.size:
        raise InputError(f"{values.size} rows are not a triangle, which has n(n + 1)/2")
    matrix = np.empty((order, order))
    matrix[i, j] = matrix[j, i] = values * np.where(i == j, 1, math.sqrt(0.5))
    return matrix


def _cut(kind: int, rows: range, sizes: ArrayLike | None) -> Cones:
    if not isinstance(rows, range) or rows.step != 1:
        raise InputError(f"the rows of a cone are a range such as range(2, 5), found {rows!r}")
    each = np.asarray(len(rows) if sizes is None else sizes)
    if each.ndim == 0:
        each = np.full(int(len(rows) // each) if each > 0 else 0, each)
    if each.ndim != 1 or each.sum() != len(rows):
        raise InputError(f"{len(rows)} rows cannot be cut into cones of size {sizes!r}")
    return Cones(np.c_[np.full(each.size, kind), rows.start + np.cumsum(each) - each, each, np.zeros(each.size)])
