"""The life of the solver's process. The processes are found through /proc."""

import contextlib
import json
import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from conftest import command, wait_for

import padmm

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")

DATA = np.random.default_rng(0).random((30, 30))
ENDLESS = {"method": "paper", "penalty": 1e-12, "max_iter": 10**9, "time_limit": 60}

PRELUDE = f"""
import os, signal, sys, numpy as np, padmm
def endless(**settings):
    return padmm.fit("rpca", np.random.default_rng(0).random((30, 30)), **{ENDLESS}, **settings)
def announce(progress, once=[]):
    if not once:
        once.append(print("running", flush=True))
"""


def status_of(pid):
    """Returns a process's name, state and parent."""
    with contextlib.suppress(OSError):
        head, _, tail = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")
        return head.partition("(")[2], tail.split()[0], int(tail.split()[1])
    return "", "Z", 0


def solvers_of(parent):
    found = {int(pid): status_of(pid) for pid in os.listdir("/proc") if pid.isdigit()}
    return [pid for pid, (name, state, of) in found.items() if (name, of) == ("padmm-solver", parent) and state != "Z"]


@contextlib.contextmanager
def interpreter(script):
    """Runs a script until it says that a solve is running. Afterwards its solver has to end."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", PRELUDE + script], start_new_session=True, **pipes) as python:
        try:
            assert python.stdout.readline() == "running\n"
            (solver,) = solvers_of(python.pid)
            yield python
            wait_for(lambda: status_of(solver)[1] == "Z", seconds=10)
        finally:
            python.kill()


def test_ctrl_c_keeps_the_iterate_and_the_next_solve_works():
    script = """
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    endless(progress=announce)
except KeyboardInterrupt as stopped:
    print(stopped.result.status, stopped.result["L"].shape, padmm.fit("rpca", np.eye(3)).status)
"""
    with interpreter(script) as python:
        os.killpg(python.pid, signal.SIGINT)
        assert python.stdout.read() == "cancelled (30, 30) solved\n"


@pytest.mark.parametrize(
    "script",
    [
        "endless(progress=announce)",
        "padmm.fit('rpca', np.eye(3)); announce(None); input()",
        "padmm.fit('rpca', np.eye(3)); os.fork() and announce(None); sys.stdin.read()",
    ],
    ids=["busy", "idle", "forked"],
)
def test_the_solver_dies_with_a_killed_interpreter(script):
    with interpreter(script) as python:
        python.kill()


def test_a_killed_interpreter_cancels_its_job(start):
    coordinator = start("coordinator")
    with interpreter(f"endless(progress=announce, coordinator={coordinator!r})") as python:
        python.kill()

    def padmm_jobs(*arguments):
        call = [command("padmm"), "jobs", *arguments, "--json", "--coordinator", coordinator]
        return json.loads(subprocess.run(call, capture_output=True, timeout=20).stdout)

    assert padmm_jobs("watch", padmm_jobs("list")[0]["id"])["status"] == "cancelled"


def test_a_killed_solver_is_an_error_and_is_replaced():
    def kill_solvers(_=None):
        for pid in solvers_of(os.getpid()):
            os.kill(pid, signal.SIGKILL)
            os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)

    with pytest.raises(padmm.Error, match="killed by signal 9"):
        padmm.fit("rpca", DATA, progress=kill_solvers, **ENDLESS)
    assert padmm.fit("rpca", DATA).status == "solved"
    kill_solvers()
    assert padmm.fit("rpca", DATA).status == "solved"


def test_an_exception_in_the_progress_function_ends_the_solve():
    def give_up(progress):
        assert progress.iteration >= 1 and progress.primal_residual >= 0
        raise LookupError

    padmm.fit("rpca", DATA)
    before = solvers_of(os.getpid())
    with pytest.raises(LookupError):
        padmm.fit("rpca", DATA, progress=give_up, **ENDLESS)
    assert len(solvers_of(os.getpid())) == len(before) - 1


def least(bound):
    return padmm.solve(padmm.Program(q=[1], lower=bound)).objective


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_threads_and_forks_get_their_own_answers():
    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(least, range(60))) == pytest.approx(range(60))
    with multiprocessing.get_context("fork").Pool(2) as forks:
        assert forks.map(least, range(60)) == pytest.approx(range(60))
    assert least(7) == pytest.approx(7)


def test_the_bar_is_drawn_only_for_a_watcher_and_then_erased(capsys, monkeypatch):
    settings = ENDLESS | {"time_limit": 0.25}
    monkeypatch.setattr("padmm._progress._DELAY_SECONDS", 0)
    padmm.fit("rpca", DATA, **settings)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    padmm.fit("rpca", DATA, **settings, progress=False)
    assert capsys.readouterr().err == ""
    padmm.fit("rpca", DATA, **settings)
    *_, last, erased, rest = capsys.readouterr().err.split("\r")
    assert last.startswith("padmm [") and "residual" in last
    assert (erased, rest) == (" " * len(last), "")
