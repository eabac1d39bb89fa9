import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from conftest import CHECKOUT, command, wait_for

import padmm
from padmm import Block, Problem
from padmm import functions as f


def l1(v, t):
    x = v - np.clip(v, -t, t)
    return x, np.abs(x).sum()


def pursuit(prox, **options):
    x = Block("x", 3)
    return Problem(minimize=f.custom(x, prox, **options), subject_to=[np.array([1.0, 2.0, 4.0]) @ x == 2])


@pytest.mark.parametrize("shape", [(), (5,), (1, 4), (4, 3)])
def test_a_function_gets_its_shape_and_its_weight(shape, rng):
    x, target = Block("x", shape), 3 * rng.normal(size=shape)

    def own(v, t):
        assert v.shape == shape
        return l1(v, t)

    r = padmm.solve(Problem(maximize=-0.5 * f.custom(x, own) - f.least_squares(x - target)), tol=1e-8)
    assert r.status == "solved" and r.upper_bound is None
    np.testing.assert_allclose(r["x"], l1(target, 0.5)[0], atol=1e-6)


def test_functions_of_one_name_apply_to_expressions(rng):
    a, b, x = rng.normal(size=(9, 4)), rng.normal(size=9), Block("x", 4)
    own = f.custom(a @ x - b, lambda v, t: l1(v, t)) + f.custom(x, lambda v, t: (np.maximum(v, 0), 0))
    r = padmm.solve(Problem(minimize=own), tol=1e-7)
    z = cp.Variable(4, nonneg=True)
    assert r.status == "solved"
    assert r.objective == pytest.approx(cp.Problem(cp.Minimize(cp.norm1(a @ z - b))).solve(cp.CLARABEL), 1e-5)


def test_an_exception_is_the_cause_of_an_error_that_names_the_block(place):
    def meter(v, t):
        raise KeyError("off")

    with pytest.raises(padmm.Error, match="""block "x": custom function "meter": KeyError: 'off'""") as raised:
        padmm.solve(pursuit(meter), **place)
    assert isinstance(raised.value.__cause__, KeyError)
    assert padmm.solve(pursuit(l1)).objective == pytest.approx(0.5, 1e-3)


@pytest.mark.parametrize(
    ("prox", "message"),
    [
        (lambda v, t: v, "returns a pair"),
        (lambda v, t: (v[1:], 0), r"shape \(2,\)"),
        (lambda v, t: (v * np.nan, 0), "NaN in entry 0"),
        (lambda v, t: (v, np.inf), r"value \+Inf"),
    ],
)
def test_a_wrong_answer_names_the_block(prox, message):
    with pytest.raises(padmm.Error, match=f'block "x".*{message}'):
        padmm.solve(pursuit(prox))


def test_ctrl_c_ends_a_function_that_hangs():
    def hang(v, t):
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(60)

    with pytest.raises(padmm.Interrupted) as raised:
        padmm.solve(pursuit(hang))
    assert raised.value.result is None
    assert padmm.solve(pursuit(l1)).status == "solved"


def test_ctrl_c_keeps_the_iterate_of_a_function_that_answers():
    calls = itertools.count()

    def interrupting(v, t):
        if next(calls) == 2:
            os.kill(os.getpid(), signal.SIGINT)
        time.sleep(0.05)
        return l1(v, t)

    with pytest.raises(padmm.Interrupted) as raised:
        padmm.solve(pursuit(interrupting), tol=1e-12)
    assert raised.value.result.status == "cancelled" and raised.value.result["x"].shape == (3,)


@pytest.fixture(params=["here", "workers", "coordinator"])
def place(request):
    return {} if request.param == "here" else {request.param: request.getfixturevalue(request.param)}


def test_a_function_stays_here_wherever_the_solve_runs(place):
    x, y = Block("x", 3), Block("y", 3)
    problem = Problem(minimize=f.custom(x, l1) + f.least_squares(y), subject_to=[x + y == np.array([3, 0.5, -2])])
    np.testing.assert_allclose(padmm.solve(problem, tol=1e-8, **place)["x"], [2, 0, -1], atol=1e-6)
    with pytest.raises(padmm.InputError, match='no function "elsewhere"'):
        padmm.solve(pursuit("elsewhere"), **place)


def test_a_function_that_hangs_ends_the_solve(place):
    released = threading.Event()

    def hang(v, t):
        released.wait()
        return l1(v, t)

    with pytest.raises(padmm.Error, match=r'block "x": custom function "hang": .* timeout of 50ms'):
        padmm.solve(pursuit(hang, timeout=0.05), **place)
    with pytest.raises(padmm.Error, match=r'block "x": custom function "hang": .* time limit'):
        padmm.solve(pursuit(hang), time_limit=0.01, **place)
    released.set()
    assert padmm.solve(pursuit(l1), **place).objective == pytest.approx(0.5, 1e-3)


def test_a_later_interpreter_returns_to_the_job_of_a_killed_one(coordinator):
    script = f"""
import os, signal, padmm, test_custom
def l1(v, t):
    os.kill(os.getpid(), signal.SIGKILL)
padmm.solve(test_custom.pursuit(l1), coordinator={coordinator!r}, request_id="return")
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parent).returncode == -signal.SIGKILL
    listing = [command("padmm"), "jobs", "list", "--ids", "--coordinator", coordinator, "--state"]
    job = wait_for(lambda: subprocess.check_output([*listing, "waiting"], text=True).strip())
    assert padmm.solve(pursuit(l1), coordinator=coordinator, request_id="return").objective == pytest.approx(0.5, 1e-3)
    assert job in subprocess.check_output([*listing, "finished"], text=True)
    with pytest.raises(padmm.InputError, match="needs coordinator="):
        padmm.solve(pursuit(l1), request_id="return")


def test_a_server_in_python_serves_a_coordinator_and_the_command_line(start, stubs, tmp_path):
    server = shutil.copy(CHECKOUT / "examples" / "python" / "function_server.py", stubs)
    with subprocess.Popen([sys.executable, server, "127.0.0.1:0"], stdout=subprocess.PIPE, text=True) as process:
        try:
            flag = f"--function=barrier=127.0.0.1:{int(process.stdout.readline().split()[-1])}"
            x = Block("x", 4)
            problem = Problem(minimize=f.custom(x, "barrier"), subject_to=[x.sum() <= 2])
            np.testing.assert_allclose(padmm.solve(problem, coordinator=start("coordinator", flag))["x"], 0.5, 1e-3)

            path = tmp_path / "own.yaml"
            path.write_text(
                "blocks: [{name: x, shape: [1], prox: {custom: {name: barrier}}}]\n"
                "constraints: [{terms: [{block: x}], upper: 2}]"
            )
            summary = json.loads(subprocess.check_output([command("padmm"), "solve", path, flag, "--json"]))
            assert summary["objective"] == pytest.approx(-np.log(2), 1e-3)
        finally:
            process.kill()


def test_check_prox():
    padmm.check_prox(l1, np.zeros((2, 3)))
    with pytest.raises(padmm.InputError, match="values do not fit"):
        padmm.check_prox(lambda v, t: l1(v, 2 * t), np.zeros(4))
    with pytest.raises(padmm.Error, match="ZeroDivisionError"):
        padmm.check_prox(lambda v, t: 1 / 0, np.zeros(4))


def test_a_cvxpy_maximum_with_a_cone_is_a_block():
    z, x, worth = cp.Variable(3), Block("x", 3), np.array([1.0, 2.0, 5.0])
    prox = padmm.cvxpy.prox(cp.Problem(cp.Maximize(worth @ cp.log(z))), z)
    padmm.check_prox(prox, np.ones(3))
    r = padmm.solve(Problem(minimize=f.custom(x, prox), subject_to={"budget": x.sum() <= 4}))
    assert r.status == "solved"
    np.testing.assert_allclose(r["x"], worth / 2, rtol=2e-3)
    assert r.duals["budget"] == pytest.approx(2, 2e-3)


def test_a_cvxpy_problem_that_cannot_be_a_block():
    z, whole = cp.Variable(3), cp.Variable(3, integer=True)
    with pytest.raises(padmm.InputError, match="integer"):
        padmm.cvxpy.prox(cp.Problem(cp.Minimize(cp.norm1(whole))), whole)
    with pytest.raises(padmm.InputError, match="no variable of the problem"):
        padmm.cvxpy.prox(cp.Problem(cp.Minimize(cp.norm1(z))), cp.Variable(3))
    with pytest.raises(padmm.Error, match=r'block "x".*infeasible'):
        padmm.solve(pursuit(padmm.cvxpy.prox(cp.Problem(cp.Minimize(0), [z >= 1, z <= 0]), z)))


def test_private_sites_reach_the_optimum_and_the_prices_of_the_joint_model(monkeypatch, coordinator):
    monkeypatch.syspath_prepend(CHECKOUT / "examples" / "python")
    import sites

    r = sites.coordinate(coordinator=coordinator)
    problems, draws = zip(*map(sites.private_model, range(sites.SITES)))
    grid = sum(draws) <= sites.LIMIT
    joint = sum(problems) + cp.Problem(cp.Minimize(0), [grid])
    joint.solve(cp.CLARABEL)
    assert r.status == "solved"
    assert r.objective == pytest.approx(joint.value, 1e-4)
    assert grid.dual_value.max() > 0.05
    np.testing.assert_allclose(r.duals["grid"], grid.dual_value, atol=1e-3)
    for site, draw in enumerate(draws):
        np.testing.assert_allclose(r[f"site{site}"], draw.value, atol=2e-2)
