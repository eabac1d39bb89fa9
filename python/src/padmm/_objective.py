from __future__ import annotations

import numbers
from dataclasses import dataclass, replace
from typing import Any, NoReturn

from padmm._custom import Prox
from padmm._errors import InputError
from padmm._expression import Expression


@dataclass(frozen=True, eq=False)
class Applied:
    """A function or a set of the catalogue, by its name and its fields there, applied to an expression."""

    name: str
    argument: Expression
    fields: dict[str, Any]
    smooth: bool = False
    prox: Prox | str | None = None


@dataclass(frozen=True, eq=False)
class Objective:
    """A weighted sum of functions, of expressions with one entry, and of a constant."""

    _parts: tuple[tuple[float, Applied | Expression], ...] = ()
    _constant: float = 0.0

    __array_ufunc__ = None

    @staticmethod
    def _of(value: Objective | Expression | float) -> Objective:
        if isinstance(value, Objective):
            return value
        if isinstance(value, numbers.Real):
            return Objective((), float(value))
        if isinstance(value, Applied):
            raise InputError(f"{value.name}: a set goes in subject_to, not in the objective")
        if not isinstance(value, Expression):
            raise InputError(f"an objective is a sum of functions and expressions; a {type(value).__name__} is neither")
        if value._held != (1, 1):
            raise InputError(f"an objective is one number, but {value} has many: take its sum or a function of it")
        return Objective(((1.0, value),))

    def __add__(self, other: Objective | Expression | float) -> Objective:
        other = self._of(other)
        return Objective(self._parts + other._parts, self._constant + other._constant)

    __radd__ = __add__

    def __mul__(self, weight: float) -> Objective:
        if not isinstance(weight, numbers.Real):
            raise InputError(f"a function's weight is one number, not a {type(weight).__name__}")
        return replace(self, _parts=tuple((w * weight, p) for w, p in self._parts), _constant=self._constant * weight)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Objective:
        return self * (1 / divisor)

    def __neg__(self) -> Objective:
        return self * -1

    def __sub__(self, other: Objective | Expression | float) -> Objective:
        return self + -self._of(other)

    def __rsub__(self, other: Expression | float) -> Objective:
        return -self + other

    def __le__(self, _: object) -> NoReturn:
        raise InputError("a function cannot be limited; use a set, such as l1_ball, l2_ball or second_order_cone")

    __ge__ = __le__
