import os
import signal
import time

import cvxpy as cp
import numpy as np
import pytest
from conftest import CHECKOUT

import padmm
from padmm import Block, Problem
from padmm import functions as f


def l1(v, t):
    x = v - np.clip(v, -t, t)
    return x, np.abs(x).sum()


def pursuit(prox):
    x = Block("x", 3)
    return Problem(minimize=f.custom(x, prox), subject_to=[np.array([1.0, 2.0, 4.0]) @ x == 2])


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


def test_an_exception_is_the_cause_of_an_error_that_names_the_block():
    def meter(v, t):
        raise KeyError("off")

    with pytest.raises(padmm.Error, match="""block "x": custom function "meter": KeyError: 'off'""") as raised:
        padmm.solve(pursuit(meter))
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


def test_servers_refuse_a_custom_function(workers, coordinator, tmp_path):
    path = tmp_path / "own.yaml"
    path.write_text("blocks: [{name: x, shape: [2], prox: {custom: {name: own}}}]")
    for place in {"workers": workers}, {"coordinator": coordinator}:
        with pytest.raises(padmm.InputError, match="answered by this process"):
            padmm.solve(pursuit(l1), **place)
        with pytest.raises(padmm.InputError, match='no function "own"'):
            padmm.solve(path, **place)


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


def test_private_sites_reach_the_optimum_and_the_prices_of_the_joint_model(monkeypatch):
    monkeypatch.syspath_prepend(CHECKOUT / "examples" / "python")
    import sites

    r = sites.coordinate()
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
