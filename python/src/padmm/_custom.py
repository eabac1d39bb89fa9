"""The user's own functions, for which this process answers the solver."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from padmm import _wire
from padmm._arrays import Dense, to_dense
from padmm._expression import Shape

Prox: TypeAlias = Callable[[Dense, float], tuple[ArrayLike, float]]
"""`prox(v, t)` returns the x that minimises g(x) + |x - v|^2 / (2 t), and g(x)."""


class Functions:
    """Has each function under a name of its own, with the shape of its argument."""

    def __init__(self) -> None:
        self._named: dict[str, tuple[Prox, Shape]] = {}

    def add(self, prox: Prox, shape: Shape) -> str:
        name = str(getattr(prox, "__name__", type(prox).__name__))
        while name in self._named:
            name += f".{len(self._named)}"
        self._named[name] = prox, shape
        return name

    def names(self) -> list[str]:
        return list(self._named)

    def answer(self, call: _wire.Message, failures: dict[str, Exception]) -> _wire.Frame:
        """An exception goes into `failures`, under the text with which the solver's error will end."""
        prox, shape = self._named[call["prox"]]
        try:
            return _wire.encode({"answer": _checked(prox(call["v"].reshape(shape), call["t"]), shape)})
        except Exception as error:
            text = f"{type(error).__name__}: {error}".encode(errors="replace").decode()
            failures.setdefault(text, error)
            return _wire.encode({"answer": {"failure": text}})


def _checked(returned: object, shape: Shape) -> _wire.Message:
    if not (isinstance(returned, tuple) and len(returned) == 2 and np.ndim(returned[1]) == 0):
        raise TypeError("a prox returns a pair: the minimiser, and the function's value there as one number")
    x = to_dense(returned[0], "the minimiser")
    if x.shape != shape:
        raise ValueError(f"it returned the shape {x.shape} for an argument of the shape {shape}")
    return {"x": x.ravel(), "value": np.array(float(returned[1]))}
