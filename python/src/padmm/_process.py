"""The solver's processes: one for each solve that runs at a time, kept for the next.

A process ends when its input does, so it cannot outlive this interpreter.
"""

from __future__ import annotations

import atexit
import contextlib
import io
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, TypeAlias, cast

from padmm import _wire
from padmm._errors import Error

_PROGRAM = Path(__file__).with_name("padmm-solver.exe" if sys.platform == "win32" else "padmm-solver")
# How long an interrupted solve has to deliver its iterate, and a dismissed process to exit.
_GRACE_SECONDS = 3.0

Listener: TypeAlias = Callable[[_wire.Message], None]

_running: set[Process] = set()
_idle: list[Process] = []


class Process:
    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        try:
            self._child = subprocess.Popen(
                [_PROGRAM], bufsize=0, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._log
            )
        except OSError as error:
            self._log.close()
            raise Error(f"the solver cannot be started: {error}; install the package with pip") from None
        self._input = cast(IO[bytes], self._child.stdin)
        self._output = io.BufferedReader(cast(io.RawIOBase, self._child.stdout), 1 << 16)
        self._writing = threading.Lock()
        self._waiting = False
        self.reusable = True
        _running.add(self)

    def ask(self, request: _wire.Frame, hear: Listener) -> _wire.Message:
        """Returns the result or the error. What comes before it goes to `hear`."""
        self.reusable = False
        with self._explaining_death():
            self.send(request)
        answer = self._answer(hear)
        self.reusable = True
        return answer

    def send(self, frame: _wire.Frame) -> None:
        with self._writing:
            _wire.write(self._input, frame)

    def stop(self, hear: Listener) -> _wire.Message | None:
        """Returns the answer to an interrupted `ask`, if no frame was cut short and it comes soon."""
        if not self._waiting:
            return None
        deadline = threading.Timer(_GRACE_SECONDS, self._child.kill)
        deadline.start()
        try:
            self.send([])
            return self._answer(hear)
        except (Error, OSError):
            return None
        finally:
            deadline.cancel()

    def _answer(self, hear: Listener) -> _wire.Message:
        self._waiting = True
        while True:
            with self._explaining_death():
                self._output.peek(1)
                self._waiting = False
                message = _wire.read(self._output)
            if "result" in message or "error" in message:
                return message
            self._waiting = True
            hear(message)

    @contextlib.contextmanager
    def _explaining_death(self) -> Iterator[None]:
        try:
            yield
        except (EOFError, BrokenPipeError):
            code = self._child.wait()
            self._log.seek(0)
            last_words = self._log.read(4000).decode(errors="replace").strip()
            how = f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
            hint = ", as happens when memory runs out" if code == -9 else ""
            raise Error(f"the solver's process {how}{hint}\n{last_words}".strip()) from None

    def has_ended(self) -> bool:
        return self._child.poll() is not None

    def close(self) -> None:
        self._release()
        try:
            self._child.wait(_GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            self._child.kill()
            self._child.wait()

    def disown(self) -> None:
        """Leaves the process to the parent, in a fork whose copy of the pipe would keep it alive."""
        self._release()
        self._child.returncode = 0

    def _release(self) -> None:
        _running.discard(self)
        for file in self._input, self._output.raw, self._log:
            file.close()


@contextlib.contextmanager
def borrow() -> Iterator[Process]:
    process = _take()
    try:
        yield process
    finally:
        if process.reusable:
            _idle.append(process)
        else:
            process.close()


def _take() -> Process:
    while True:
        try:
            process = _idle.pop()
        except IndexError:
            return Process()
        if not process.has_ended():
            return process
        process.close()


@atexit.register
def _close_idle() -> None:
    while _idle:
        _idle.pop().close()


def _disown_all() -> None:
    _idle.clear()
    for process in list(_running):
        process.disown()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_disown_all)
