"""The functions and sets that a `padmm.Problem` is made of. Each applies to any affine expression.

A function goes in the objective, times its weight. A set goes among the constraints. With `by="rows"` or
`by="columns"`, it applies to each of those.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Literal, TypeAlias

import numpy as np

from padmm._arrays import Data, Dense, to_dense, to_matrix
from padmm._custom import Prox
from padmm._errors import InputError
from padmm._expression import Expression
from padmm._objective import Applied, Objective

__all__ = [
    "box",
    "custom",
    "fixed",
    "group_l2",
    "hinge",
    "huber",
    "l1",
    "l1_ball",
    "l2",
    "l2_ball",
    "laplacian",
    "least_squares",
    "linf",
    "logistic",
    "neg_log_det",
    "nonnegative",
    "nuclear",
    "psd_cone",
    "quadratic",
    "quantile",
    "second_order_cone",
    "simplex",
    "total_variation",
]

_Axis: TypeAlias = Literal["rows", "columns"]


def _checked(x: Expression) -> Expression:
    if not isinstance(x, Expression):
        raise InputError(f"a function applies to a block or an expression, not to a {type(x).__name__}")
    return x


def _applied(name: str, x: Expression, smooth: bool = False, **fields: Any) -> Applied:
    if len(_checked(x).shape) < 2 and fields.get("by") is not None:
        raise InputError(f"{name}: by needs a matrix, and {x} is none")
    return Applied(name, x, fields, smooth)


def _function(name: str, x: Expression, smooth: bool = False, **fields: Any) -> Objective:
    return Objective(((1.0, _applied(name, x, smooth, **fields)),))


def _each(x: Expression, values: Data | None, name: str) -> Dense | None:
    """Returns one value for all entries, or one for each."""
    if values is None:
        return None
    array = to_dense(values, name)
    try:
        return array if array.ndim == 0 else _checked(x)._entries(array)
    except ValueError:
        raise InputError(f"{name} has the shape {array.shape}, which does not fit {x}") from None


def l1(x: Expression, weights: Data | None = None) -> Objective:
    """The sum of weights * abs(x)."""
    return _function("l1", x, weights=_each(x, weights, "weights"))


def l2(x: Expression) -> Objective:
    """The Euclidean norm of all entries."""
    return _function("l2", x)


def linf(x: Expression, *, by: _Axis | None = None) -> Objective:
    """The largest of abs(x). With `by`, the sum of each row's or column's."""
    return _function("linf", x, by=by)


def group_l2(x: Expression, *, by: _Axis | None = None, groups: Iterable[Iterable[int]] | None = None) -> Objective:
    """The sum of the norms of the rows, of the columns, or of disjoint groups of positions, counted row by row."""
    listed = None if groups is None else [{"indices": list(group)} for group in groups]
    return _function("group_l2", x, by=by, groups=listed)


def huber(x: Expression, delta: float = 1.0) -> Objective:
    """The sum of x**2 / 2 where abs(x) <= delta, and of delta * (abs(x) - delta / 2) elsewhere."""
    return _function("huber", x, delta=delta)


def hinge(x: Expression) -> Objective:
    """The sum of max(0, 1 - x)."""
    return _function("hinge", x)


def quantile(x: Expression, tau: float = 0.5) -> Objective:
    """The sum of max(tau * x, (tau - 1) * x)."""
    return _function("quantile", x, tau=tau)


def nuclear(x: Expression) -> Objective:
    """The sum of the singular values."""
    return _function("nuclear", x)


def neg_log_det(x: Expression) -> Objective:
    """-log det x, which also makes x symmetric and positive definite."""
    return _function("neg_log_det", x)


def total_variation(x: Expression) -> Objective:
    """The sum of abs(x[j + 1] - x[j]), down each column of a matrix."""
    return l1(x[1:] - x[:-1]) if _checked(x)._is_row else _function("total_variation", x)


def least_squares(x: Expression) -> Objective:
    """Half the sum of the squares, as in `least_squares(A @ w - b)`."""
    return _function("least_squares", x, True)


def logistic(x: Expression, labels: Data) -> Objective:
    """The sum of log(1 + exp(-labels * x)), for labels of -1 and +1. Labels of 0 stand for -1."""
    return _function("logistic", x, True, b=_each(x, labels, "labels"))


def quadratic(x: Expression, p: Data) -> Objective:
    """x'px / 2 for a symmetric positive semidefinite p, summed over the columns of a matrix."""
    if _checked(x)._is_row:
        raise InputError(f"quadratic needs a column, and {x} is a row of a matrix: hold the matrix transposed")
    return _function("quadratic", x, True, p=to_matrix(p, "p"))


def laplacian(x: Expression, graph: Data, *, over: _Axis = "rows") -> Objective:
    """Half the sum, over the edges of a graph on the rows or columns, of their weight times the squared distance."""
    if len(_checked(x).shape) == 1:
        over = "columns" if x._is_row else "rows"
    return _function("laplacian", x, True, graph=to_matrix(graph, "graph"), over=over)


def nonnegative(x: Expression) -> Applied:
    """The set x >= 0."""
    return _applied("nonnegative", x)


def box(x: Expression, lower: Data = -np.inf, upper: Data = np.inf) -> Applied:
    """The set lower <= x <= upper."""
    return _applied("box", x, lowers=_each(x, lower, "lower"), uppers=_each(x, upper, "upper"))


def fixed(x: Expression, values: Data) -> Applied:
    """The set in which x equals values wherever those are not NaN."""
    return _applied("fixed", x, values=_each(x, values, "values"))


def simplex(x: Expression, total: float = 1.0, *, by: _Axis | None = None) -> Applied:
    """The set in which x >= 0 and its sum is total."""
    return _applied("simplex", x, total=total, by=by)


def l1_ball(x: Expression, radius: float = 1.0, *, by: _Axis | None = None) -> Applied:
    """The set in which the sum of abs(x) is at most radius."""
    return _applied("l1_ball", x, radius=radius, by=by)


def l2_ball(x: Expression, radius: float = 1.0, *, by: _Axis | None = None) -> Applied:
    """The set in which the Euclidean norm is at most radius."""
    return _applied("l2_ball", x, radius=radius, by=by)


def second_order_cone(x: Expression, *, by: _Axis | None = None) -> Applied:
    """The set in which the first entry is at least the Euclidean norm of the others."""
    return _applied("second_order_cone", x, by=by)


def psd_cone(x: Expression) -> Applied:
    """The set of symmetric positive semidefinite matrices."""
    return _applied("psd_cone", x)


def custom(x: Expression, prox: Prox | str, *, timeout: float | None = None) -> Objective:
    """A closed convex function g of your own, or a set. It goes in the objective either way.

    `prox(v, t)` returns the array that minimises g(x) + |x - v|^2 / (2 t), and the value of g there, which is 0 for a
    set. It runs in this process wherever the solve does, on one thread for all functions of a solve. `padmm.check_prox`
    tests one, and `padmm.cvxpy.prox` makes one of a CVXPY problem. A string names a function that the coordinator's
    operator has registered.

    The solve fails if a call takes over `timeout` seconds, 600 by default, its wait for that thread included.
    """
    if not (callable(prox) or isinstance(prox, str)):
        raise InputError(f"custom: expected a function prox(v, t) or a name, found a {type(prox).__name__}")
    return Objective(((1.0, Applied("custom", _checked(x), {"timeout": timeout}, prox=prox)),))
