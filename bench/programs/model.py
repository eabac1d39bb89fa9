"""The form in which every solver gets a problem and gives its answer."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Vector: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Status: TypeAlias = Literal["solved", "infeasible", "unbounded", "infeasible or unbounded", "unfinished"]


@dataclass
class Cones:
    """Second-order, semidefinite and exponential cones, in this order and in SCS's layout."""

    second_order: list[int] = field(default_factory=list)
    semidefinite: list[int] = field(default_factory=list)
    exponential: int = 0

    def triangles(self) -> list[tuple[int, slice]]:
        """Returns the order and the rows of each semidefinite cone."""
        ends = sum(self.second_order) + np.cumsum([0, *map(triangle_size, self.semidefinite)])
        return [(order, slice(start, end)) for order, start, end in zip(self.semidefinite, ends, ends[1:])]


@dataclass
class Model:
    """Minimise x'px/2 + q'x + constant with row_lower <= ax <= row_upper, lower <= x <= upper and h - gx in cones."""

    p: sparse.csc_matrix
    q: Vector
    a: sparse.csc_matrix
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    g: sparse.csc_matrix
    h: Vector
    cones: Cones
    constant: float = 0.0

    @classmethod
    def unconstrained(cls, q: Vector) -> "Model":
        n, none = q.size, np.zeros(0)
        no_rows, free = sparse.csc_matrix((0, n)), np.full(n, np.inf)
        return cls(sparse.csc_matrix((n, n)), q, no_rows, none, none, -free, free, no_rows, none, Cones())

    def limited(self) -> tuple[sparse.csr_matrix, Vector, Vector]:
        """Returns the rows and then the columns as one matrix, with its lower and upper limits."""
        matrix = sparse.vstack([self.a, sparse.identity(self.q.size)], format="csr")
        return matrix, np.r_[self.row_lower, self.lower], np.r_[self.row_upper, self.upper]


@dataclass
class Answer:
    """At a solution px + q + [a' I] y + g'w = 0. A solver that has its own slack, h - gx, may give it."""

    status: Status
    x: Vector = field(default_factory=lambda: np.zeros(0))
    y: Vector = field(default_factory=lambda: np.zeros(0))
    w: Vector = field(default_factory=lambda: np.zeros(0))
    slack: Vector | None = None


def triangle_size(order: int) -> int:
    return order * (order + 1) // 2


def triangle_index(order: int | Indices, i: Indices, j: Indices) -> Indices:
    """Returns the place of each entry (i, j) in the lower triangle, stored by columns."""
    row, column = np.maximum(i, j), np.minimum(i, j)
    return np.asarray(column * order - column * (column + 1) // 2 + row)
