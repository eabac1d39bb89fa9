"""Affine expressions of blocks. They only record the terms of the message Problem."""

from __future__ import annotations

import operator
from dataclasses import dataclass, replace
from typing import Any, Literal, NoReturn

import numpy as np
import scipy.sparse

from padmm._arrays import Data, Dense, Matrix, to_dense, to_matrix
from padmm._errors import InputError

Shape = tuple[int, ...]

_TURNED = (
    "the vector {} is held as a {}, and a term cannot be transposed: "
    "give a block that goes with a matrix's rows or column sums the shape (1, n), and any other the shape n"
)


@dataclass(frozen=True, eq=False)
class Term:
    """scale * left @ (diagonal * block) @ right"""

    block: Block
    scale: float = 1.0
    diagonal: Dense | None = None
    left: Matrix | None = None
    right: Matrix | None = None


@dataclass(frozen=True, eq=False)
class Comparison:
    """A constraint: the difference of its two sides is zero, or has zero as its upper or lower limit."""

    difference: Expression
    relation: Literal["rhs", "upper", "lower"]

    def __bool__(self) -> NoReturn:
        raise InputError("a constraint is neither true nor false: write 0 <= x <= 1 as two constraints, or as a box")


def _product(a: Matrix | None, b: Matrix | None) -> Matrix | None:
    return b if a is None else a if b is None else a @ b


class Expression:
    """A sum of terms and a constant, with NumPy's operators, broadcasting, indexing and `sum`.

    The solver knows only matrices, so a vector is held as one column, or as one row if it comes of a matrix's row.
    """

    # NumPy and pandas are to leave their operators to this class.
    __array_ufunc__ = None
    __pandas_priority__ = 5000

    def __init__(self, shape: Shape, held: Shape, terms: tuple[Term, ...], constant: Dense | None = None) -> None:
        self.shape = shape
        self._held = held
        self._terms = terms
        self._constant = constant

    def __repr__(self) -> str:
        return f"<expression {self.shape} of {', '.join(dict.fromkeys(term.block.name for term in self._terms))}>"

    @property
    def _is_row(self) -> bool:
        return len(self.shape) == 1 and self._held[1] > 1

    def _between(self, left: Matrix | None, right: Matrix | None, shape: Shape) -> Expression:
        held = (self._held[0] if left is None else left.shape[0], self._held[1] if right is None else right.shape[1])
        terms = (replace(t, left=_product(left, t.left), right=_product(t.right, right)) for t in self._terms)
        constant = None if self._constant is None else _product(_product(left, self._constant), right)
        return _Combination(shape, held, tuple(terms), constant)

    def _mapped(self, matrix: Matrix, shape: Shape) -> Expression:
        """Multiplies a vector by a matrix."""
        return self._between(None, matrix.T, shape) if self._is_row else self._between(matrix, None, shape)

    def _broadcast(self, shape: Shape, held: Shape) -> Expression:
        if len(self.shape) == 1 and self.shape[0] > 1 and self._is_row != (len(shape) == 2 or held[1] > 1):
            raise InputError(_TURNED.format(self, "row" if self._is_row else "column"))
        left = np.ones((held[0], 1)) if held[0] != self._held[0] else None
        right = np.ones((1, held[1])) if held[1] != self._held[1] else None
        return self._between(left, right, shape)

    def _meeting(self, other: Expression | Dense) -> Expression:
        """Returns this expression in the shape that it has together with the other."""
        try:
            shape = np.broadcast_shapes(self.shape, other.shape)
        except ValueError:
            raise InputError(f"the shapes {self.shape} and {other.shape} do not match") from None
        if len(shape) > 2 or 0 in shape:
            raise InputError(f"an expression cannot have the shape {shape}")
        alike = (e._held for e in (self, other) if isinstance(e, Expression) and e.shape == shape)
        return self._broadcast(shape, next(alike, (*shape, 1, 1)[:2]))

    def _entries(self, values: Dense) -> Dense:
        return np.broadcast_to(values, self.shape).reshape(self._held)

    def __add__(self, other: Expression | Data) -> Expression:
        if isinstance(other, Expression):
            a = self._meeting(other)
            b = other._broadcast(a.shape, a._held)
            terms, constant = b._terms, b._constant
        elif hasattr(other, "_parts"):
            return NotImplemented  # an objective
        else:
            values = to_dense(other, "a constant")
            a = self._meeting(values)
            terms, constant = (), a._entries(values) if values.any() else None
        if a._constant is not None:
            constant = a._constant if constant is None else a._constant + constant
        return _Combination(a.shape, a._held, a._terms + terms, constant)

    __radd__ = __add__

    def __neg__(self) -> Expression:
        return self * -1

    def __sub__(self, other: Expression | Data) -> Expression:
        if hasattr(other, "_parts"):
            return NotImplemented
        return self + (-other if isinstance(other, Expression) else -to_dense(other, "a constant"))

    def __rsub__(self, other: Data) -> Expression:
        return -self + other

    def __mul__(self, other: Data) -> Expression:
        factors = to_dense(_constant(other), "a factor")
        e = self._meeting(factors)
        held = e._entries(factors)
        if factors.size == 1:
            terms = tuple(replace(t, scale=t.scale * factors.item()) for t in e._terms)
        elif all(t.left is None and t.right is None for t in e._terms):
            terms = tuple(replace(t, diagonal=held if t.diagonal is None else t.diagonal * held) for t in e._terms)
        elif (held == held[:, :1]).all():
            return e._between(scipy.sparse.diags(held[:, 0], format="csr"), None, e.shape)
        elif (held == held[:1]).all():
            return e._between(None, scipy.sparse.diags(held[0], format="csr"), e.shape)
        else:
            raise InputError("multiply a block by a matrix of factors before any slice, sum or matrix product")
        return _Combination(e.shape, e._held, terms, None if e._constant is None else e._constant * held)

    __rmul__ = __mul__

    def __truediv__(self, other: Data) -> Expression:
        return self * (1 / to_dense(_constant(other), "a divisor"))

    def __rmatmul__(self, other: Data) -> Expression:
        a = to_matrix(_constant(other), "a factor")
        shape = _product_shape(a.shape, self.shape)
        a = a.reshape(1, -1) if a.ndim == 1 else a
        return self._mapped(a, shape) if len(self.shape) == 1 else self._between(a, None, shape)

    def __matmul__(self, other: Data) -> Expression:
        b = to_matrix(_constant(other), "a factor")
        shape = _product_shape(self.shape, b.shape)
        b = b.reshape(-1, 1) if b.ndim == 1 else b
        return self._mapped(b.T, shape) if len(self.shape) == 1 else self._between(None, b, shape)

    def __getitem__(self, key: Any) -> Expression:
        keys = key if isinstance(key, tuple) else (key,)
        if len(keys) > len(self.shape) or any(k is None or k is Ellipsis for k in keys):
            raise IndexError(f"an expression of shape {self.shape} takes a number, a slice or a list for each axis")
        if sum(np.ndim(k) for k in keys) > 1:
            raise IndexError("an expression takes one list of positions at a time: write x[rows][:, columns]")
        taken = [np.arange(n)[k] for n, k in zip(self.shape, (*keys, slice(None), slice(None)))]
        if not taken or any(positions.size == 0 for positions in taken):
            raise IndexError("the slice is empty")
        shape = tuple(n for positions in taken for n in positions.shape)
        first, last = _selection(taken[0], self.shape[0]), _selection(taken[-1], self.shape[-1])
        if len(self.shape) == 1 and not self._is_row:
            return self._between(first, None, shape)
        return self._between(None if self._is_row else first, None if last is None else last.T, shape)

    def sum(self, axis: int | None = None) -> Expression:
        """Adds up the entries: all of them, or those along an axis."""
        if axis is not None and not -len(self.shape) <= axis < len(self.shape):
            raise InputError(f"an expression of shape {self.shape} has no axis {axis}")
        rows, columns = self._held
        down, along = np.ones((1, rows)) if rows > 1 else None, np.ones((columns, 1)) if columns > 1 else None
        if axis is None or len(self.shape) == 1:
            return self._between(down, along, ())
        return self._between(None, along, (rows,)) if axis % 2 else self._between(down, None, (columns,))

    def __eq__(self, other: Expression | Data) -> Comparison:  # type: ignore[override]
        return Comparison(self - other, "rhs")

    def __le__(self, other: Expression | Data) -> Comparison:
        return Comparison(self - other, "upper")

    def __ge__(self, other: Expression | Data) -> Comparison:
        return Comparison(self - other, "lower")


class _Combination(Expression):
    """Were it Block's base class, Python would turn `a + b <= c` into `c >= a + b`, and with it the dual's sign."""


class Block(Expression):
    """A variable of a `Problem`: a scalar, a vector or a matrix. The result has it under its name."""

    def __init__(self, name: str, shape: int | Shape = ()) -> None:
        sides = tuple(map(operator.index, np.atleast_1d(shape).tolist()))
        if not isinstance(name, str) or len(sides) > 2 or min(sides, default=1) < 1:
            raise InputError(f"a block needs a name and a shape (), n or (rows, columns); found {name!r} and {shape}")
        self.name = name
        super().__init__(sides, (*sides, 1, 1)[:2], (Term(self),))

    def __repr__(self) -> str:
        return f"Block({self.name!r}, {self.shape})"


def _constant(value: Any) -> Any:
    if isinstance(value, Expression):
        raise InputError("a product of two expressions is not affine; for a square, use least_squares or quadratic")
    return value


def _product_shape(a: Shape, b: Shape) -> Shape:
    if not (0 < len(a) < 3 and 0 < len(b) < 3 and a[-1] == b[0]):
        raise InputError(f"the shapes {a} and {b} do not match in a matrix product")
    return a[:-1] + b[1:]


def _selection(positions: Any, length: int) -> Matrix | None:
    columns = np.ravel(positions)
    if np.array_equal(columns, np.arange(length)):
        return None
    return scipy.sparse.csr_array((np.ones(len(columns)), columns, np.arange(len(columns) + 1)), (len(columns), length))
