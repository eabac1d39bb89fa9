"""The user's own functions, for which this process answers the solver."""

from __future__ import annotations

import contextlib
import contextvars
import queue
import threading
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from padmm import _wire
from padmm._arrays import Dense, to_dense
from padmm._errors import InputError
from padmm._expression import Shape

Prox: TypeAlias = Callable[[Dense, float], tuple[ArrayLike, float]]
"""`prox(v, t)` returns the x that minimises g(x) + |x - v|^2 / (2 t), and g(x)."""


class Functions:
    """Has each function under a name of its own, with the shape of its argument."""

    def __init__(self) -> None:
        self.named: dict[str, tuple[Prox, Shape]] = {}
        self._registered: set[str] = set()

    def add(self, prox: Prox | str, shape: Shape) -> str:
        if isinstance(prox, str):
            if prox in self.named:
                raise InputError(f"custom: {prox!r} names both a coordinator's function and one of yours; rename yours")
            self._registered.add(prox)
            return prox
        name = str(getattr(prox, "__name__", type(prox).__name__))
        while name in self.named or name in self._registered:
            name += f".{len(self.named)}"
        self.named[name] = prox, shape
        return name


class Answerer:
    """Makes the calls of one solve in turn, on a thread, so that the solve can end while one of them hangs."""

    def __init__(self, functions: Functions, send: Callable[[_wire.Frame], None]) -> None:
        self.failures: dict[str, BaseException] = {}
        self._functions, self._send = functions, send
        self._calls: queue.SimpleQueue[_wire.Message | None] = queue.SimpleQueue()
        self._sending, self._closed = threading.Lock(), False
        if functions.named:
            threading.Thread(target=contextvars.copy_context().run, args=(self._serve,), daemon=True).start()

    def hear(self, message: _wire.Message) -> None:
        if message.get("prox") in self._functions.named:
            self._calls.put(message)

    def close(self) -> None:
        """Leaves a call that is running to itself, and drops its answer."""
        with self._sending:
            self._closed = True
        self._calls.put(None)

    def _serve(self) -> None:
        while (call := self._calls.get()) is not None and not self._closed:
            answer = _wire.encode({"answer": {"call": call["call"]} | self._answer(call)})
            # If the solver has died, the thread that reads from it says so.
            with self._sending, contextlib.suppress(OSError):
                if not self._closed:
                    self._send(answer)

    def _answer(self, call: _wire.Message) -> _wire.Message:
        prox, shape = self._functions.named[call["prox"]]
        try:
            return _checked(prox(call["v"].reshape(shape), call["t"]), shape)
        except BaseException as error:
            self.failures.setdefault(call["prox"], error)
            return {"failure": f"{type(error).__name__}: {error}".encode(errors="replace").decode()}


def _checked(returned: object, shape: Shape) -> _wire.Message:
    if not (isinstance(returned, tuple) and len(returned) == 2 and np.ndim(returned[1]) == 0):
        raise TypeError("a prox returns a pair: the minimiser, and the function's value there as one number")
    x = to_dense(returned[0], "the minimiser")
    if x.shape != shape:
        raise ValueError(f"it returned the shape {x.shape} for an argument of the shape {shape}")
    return {"x": x.ravel(), "value": np.array(float(returned[1]))}
