from __future__ import annotations

import logging
import math
import shutil
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields

from padmm._errors import in_keywords
from padmm._wire import Message

_log = logging.getLogger("padmm")

# A solve that ends sooner shows no bar, unless one is asked for.
_DELAY_SECONDS = 1.0
_BAR_WIDTH = 16


@dataclass(frozen=True, kw_only=True)
class Progress:
    """One iteration of a running solve. The residuals are relative, as compared with `tol`."""

    iteration: int
    seconds: float
    primal_residual: float
    dual_residual: float
    objective: float


def _is_watched() -> bool:
    return sys.stderr is not None and (sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel"))


def _callers_level() -> int:
    """Returns the stacklevel at which a warning points to the user's line."""
    frames = enumerate((frame for frame, _ in traceback.walk_stack(sys._getframe(1))), 1)
    return next((level for level, frame in frames if not frame.f_globals.get("__name__", "").startswith("padmm.")), 1)


class Reporter:
    """Passes a solve's news to a function, or shows it as a bar that is gone when the solve ends."""

    def __init__(self, progress: bool | Callable[[Progress], object] | None) -> None:
        self._callback = progress if callable(progress) else None
        self._shown = _is_watched() if progress is None else bool(progress) and self._callback is None
        self._due = time.monotonic() + (_DELAY_SECONDS if progress is None else 0)
        self._drawn = 0
        self._largest = self._fraction = 0.0

    def hear(self, message: Message) -> None:
        if "note" in message:
            self._note(in_keywords(message["note"]))
        elif self._callback is not None:
            self._callback(Progress(**{field.name: message["progress"][field.name] for field in fields(Progress)}))
        elif self._shown:
            self._advance(message["progress"], message["tol"])

    def _note(self, text: str) -> None:
        self.erase()
        if text.startswith("warning: "):
            warnings.warn(text.removeprefix("warning: "), RuntimeWarning, stacklevel=_callers_level())
            return
        _log.info("%s", text)
        if self._shown:
            self._draw(text)

    def _advance(self, at: Message, tol: float) -> None:
        """The bar is the share of the digits between the largest residual so far and `tol` that have been won."""
        residual = max(at["primal_residual"], at["dual_residual"], tol)
        if math.isfinite(residual):
            self._largest = max(self._largest, residual, 10 * tol)
            won = math.log(self._largest / residual) / math.log(self._largest / tol)
            self._fraction = max(self._fraction, won)
        if time.monotonic() >= self._due:
            bar = "#" * int(_BAR_WIDTH * self._fraction)
            self._draw(
                f"[{bar:.<{_BAR_WIDTH}}] {at['seconds']:.0f}s  iter {at['iteration']}"
                f"  residual {residual:.1e}  objective {at['objective']:.6g}"
            )

    def _draw(self, text: str) -> None:
        # A line that wrapped could not be drawn over.
        line = f"padmm {text}"[: shutil.get_terminal_size((120, 0)).columns - 1]
        print(f"\r{line:<{self._drawn}}", end="", file=sys.stderr, flush=True)
        self._drawn = max(self._drawn, len(line))

    def erase(self) -> None:
        if self._drawn:
            print(f"\r{'':<{self._drawn}}\r", end="", file=sys.stderr, flush=True)
            self._drawn = 0
