import numpy as np
import pytest
from numpy.testing import assert_allclose

import padmm

cp = pytest.importorskip("cvxpy")
standard = pytest.importorskip("cvxpy.tests.solver_test_helpers")
PADMM = padmm.cvxpy.PADMM

# These need integers, another solver's package, or the data of CVXPY's interface for QP solvers.
NOT_FOR_US = ("test_mi_", "test_lp_7", "test_qp_bound_attr")
STANDARD_TESTS = [
    getattr(suite, name)
    for suite in (standard.StandardTestLPs, standard.StandardTestQPs, standard.StandardTestInfeasibleProblems)
    for name in dir(suite)
    if name.startswith(("test_lp", "test_qp")) and not name.startswith(NOT_FOR_US)
]


@pytest.mark.parametrize("test", STANDARD_TESTS, ids=lambda test: test.__name__)
def test_cvxpys_own(test):
    test(solver=PADMM())


def test_a_qp_with_bounded_variables():
    case = standard.qp_bound_attr()
    case.solve(PADMM())
    case.verify_objective(places=5)
    case.verify_primal_values(places=5)


def portfolio(rng, n=12):
    factors, returns = rng.standard_normal((n, n)), cp.Parameter(n, value=rng.random(n))
    x = cp.Variable(n, nonneg=True)
    gain = returns @ x - cp.quad_form(x, factors @ factors.T / n) - 0.01 * cp.norm1(x - 1 / n) + 5
    return cp.Problem(cp.Maximize(gain), [cp.sum(x) == 1, x <= 0.2]), x, returns


@pytest.mark.parametrize("seed", range(5))
def test_values_and_duals_agree_with_clarabel(seed):
    problem, x, _ = portfolio(np.random.default_rng(seed))

    def answer(**settings):
        return np.hstack([problem.solve(**settings), x.value, *(c.dual_value for c in problem.constraints)])

    exact = {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12, "tol_feas": 1e-12}
    assert_allclose(answer(solver=PADMM()), answer(solver="CLARABEL", **exact), atol=1e-5)


def test_a_new_instance_starts_from_the_last_solution(rng):
    problem, _, returns = portfolio(rng)
    problem.solve(solver=PADMM())
    cold = problem.solver_stats.num_iters
    problem.solve(solver=PADMM())
    assert problem.solver_stats.num_iters < cold
    problem.solve(solver=PADMM(), warm_start=False)
    assert problem.solver_stats.num_iters == cold
    returns.value = rng.random(returns.size)
    assert problem.solve(solver=PADMM()) == pytest.approx(problem.solve(solver="CLARABEL"), abs=1e-6)


def test_settings_and_places(rng, workers, coordinator):
    problem, _, _ = portfolio(rng)
    here = problem.solve(solver=PADMM())
    assert problem.solve(solver=PADMM(workers=workers)) == here
    assert problem.solve(solver=PADMM(), coordinator=coordinator) == here
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=PADMM(max_iter=2))
    assert (problem.status, problem.solver_stats.extra_stats.status) == (cp.USER_LIMIT, "iteration_limit")
    problem.solve(solver=PADMM(max_iter=2), max_iter=10_000)
    assert problem.status == cp.OPTIMAL
    with pytest.raises(cp.SolverError, match='no setting "eps_abs"'):
        problem.solve(solver=PADMM(), eps_abs=1)


def test_without_constraints(rng):
    x, a, b = cp.Variable(3), rng.standard_normal((7, 3)), rng.standard_normal(7)
    cp.Problem(cp.Minimize(cp.quad_form(x, a.T @ a) - 2 * (b @ a) @ x)).solve(solver=PADMM())
    assert_allclose(x.value, np.linalg.lstsq(a, b, rcond=None)[0], atol=1e-6)
    assert cp.Problem(cp.Maximize(cp.sum(x))).solve(solver=PADMM()) == np.inf


def test_cones_and_integers_are_refused():
    for x, cost in (cp.Variable(2), cp.norm2), (cp.Variable(2, integer=True), cp.norm1):
        with pytest.raises(cp.SolverError, match="PADMM"):
            cp.Problem(cp.Minimize(cost(x))).solve(solver=PADMM())
