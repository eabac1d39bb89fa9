"""Runs one solver on one problem, in a child process with limits on its processor time and memory. Needs Linux."""

import importlib
import multiprocessing
import os
import resource
import signal
import time
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Literal

from . import generated, judge
from .model import Answer, Model
from .sets import Problem
from .solvers import LIBRARIES, SOLVERS

# Solvers measure their errors in different ways, so one whose answer does not pass is asked again for more digits.
_TIGHTENINGS = 1, 0.3, 0.1, 1e-2, 1e-3, 1e-4
_TIME_LIMIT = "time limit"


@dataclass(frozen=True)
class Limits:
    seconds: float
    gigabytes: float


@dataclass
class Outcome:
    verdict: Literal["right", "wrong", "failed"]
    seconds: float
    """Of the last attempt alone."""
    status: str
    asked: float
    """The solver's own tolerance in that attempt."""
    errors: tuple[float, float, float] | None = None
    objective_error: float | None = None
    """Relative to the published optimum, if there is one."""

    def cut_short(self, limit: float) -> bool:
        """Tells whether a lower limit than this one ended it."""
        return self.status == _TIME_LIMIT and self.seconds < limit

    def within(self, limit: float) -> "Outcome":
        return self if self.seconds <= limit else Outcome("failed", limit, _TIME_LIMIT, self.asked)


def run(solver: str, problem: Problem, model: Model, tol: float, limits: Limits) -> Outcome:
    importlib.import_module(LIBRARIES.get(solver, solver))
    for factor in _TIGHTENINGS:
        answer, seconds = _attempt(solver, model, tol * factor, limits)
        if isinstance(answer, str):
            return Outcome("failed", seconds, answer, tol * factor)
        outcome = _judged(problem, model, answer, tol, Outcome("failed", seconds, answer.status, tol * factor))
        # HiGHS calls a point unfinished if it passes the test of PDLP but not its own.
        if outcome.verdict != "failed" or (answer.status != "solved" and solver != "pdlp"):
            break
    return outcome


def _judged(problem: Problem, model: Model, answer: Answer, tol: float, outcome: Outcome) -> Outcome:
    if answer.status == "unfinished" and problem.status != "solved":
        return outcome
    if answer.status not in ("solved", "unfinished") or problem.status != "solved":
        outcome.verdict = "right" if problem.status in answer.status else "wrong"
        return outcome
    outcome.errors = judge.errors(model, answer)
    if all(error <= tol for error in outcome.errors):
        outcome.verdict = "right"
        if problem.optimum is not None:
            distance = abs(judge.objective(model, answer.x) - problem.optimum)
            outcome.objective_error = distance / (1 + abs(problem.optimum))
    return outcome


def _attempt(solver: str, model: Model, tol: float, limits: Limits) -> tuple[Answer | str, float]:
    """Returns the answer, or why there is none, and the processor seconds.

    The limit is watched from here, since a timer in the child would coarsen its clock to the scheduler's ticks.
    """
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_solve, args=(solver, model, tol, limits, sender))
    child.start()
    sender.close()
    try:
        processes, began = receiver.recv()
        while not receiver.poll(0.1):
            if _processor_seconds(processes) - began > limits.seconds:
                for pid in processes:
                    os.kill(pid, signal.SIGKILL)
                return _TIME_LIMIT, limits.seconds
        answer, seconds = receiver.recv()
        return (_TIME_LIMIT, limits.seconds) if seconds > limits.seconds else (answer, seconds)
    except (EOFError, OSError):
        return "crash or memory limit", limits.seconds
    finally:
        child.join()


def _solve(solver: str, model: Model, tol: float, limits: Limits, sender: Connection) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    size = int(limits.gigabytes * 2**30)
    resource.setrlimit(resource.RLIMIT_DATA, (size, size))
    # A tiny solve first loads the libraries, and starts padmm's own process.
    SOLVERS[solver](generated.transport(2), tol)()
    children = Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()
    processes, call = [os.getpid(), *map(int, children)], SOLVERS[solver](model, tol)
    sender.send((processes, _processor_seconds(processes)))
    began = _processor_seconds(processes)
    try:
        sender.send((call(), _processor_seconds(processes) - began))
    except Exception as error:
        sender.send((f"{type(error).__name__}: {error}"[:200], limits.seconds))


def _processor_seconds(processes: list[int]) -> float:
    """The clock ids are those that clock_getcpuclockid gives, which Python does not offer."""
    return sum(time.clock_gettime(~pid << 3 | 2) for pid in processes)
