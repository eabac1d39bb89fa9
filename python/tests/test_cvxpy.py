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
    for kind in ("LPs", "QPs", "SOCPs", "SDPs", "ECPs", "PCPs", "MixedCPs", "InfeasibleProblems")
    for suite in [getattr(standard, f"StandardTest{kind}")]
    for name in dir(suite)
    if name.startswith("test_") and not name.startswith(NOT_FOR_US)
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


def test_integers_are_refused():
    with pytest.raises(cp.SolverError, match="PADMM"):
        cp.Problem(cp.Minimize(cp.norm1(cp.Variable(2, integer=True)))).solve(solver=PADMM())


def test_parameters_re_solve_through_each_problems_workspace(rng):
    cases = [portfolio(rng, n) for n in (12, 15)]
    for problem, _, _ in cases:
        problem.solve(solver=PADMM())
    for problem, _, returns in cases * 3:
        returns.value = returns.value + 0.02 * rng.standard_normal(returns.size)
        value = problem.solve(solver=PADMM())
        assert problem.solver_stats.num_iters == 1
        assert value == pytest.approx(cp.Problem(problem.objective, problem.constraints).solve("CLARABEL"), abs=1e-6)


def test_parameters_of_a_conic_problem_through_every_status():
    x, radius, price = cp.Variable(2), cp.Parameter(), cp.Parameter()
    t = cp.Variable()
    problem = cp.Problem(cp.Minimize(cp.sum(x) + price * t), [cp.norm2(x) <= radius, t >= 0])
    for radius.value, price.value, want in [(1, 1, -1), (2, 1, -2), (-1, 1, np.inf), (1, -1, -np.inf), (3, 1, -3)]:
        assert problem.solve(solver=PADMM()) == pytest.approx(want * np.sqrt(2), abs=1e-5)


def test_every_cone_at_once_agrees_with_clarabel(rng):
    x, matrix, costs = cp.Variable(4), cp.Variable((4, 4), symmetric=True), rng.standard_normal((4, 4))
    gain = cp.log_det(matrix) + cp.geo_mean(x, approx=False) + cp.sum(cp.entr(x)) - cp.sum_squares(matrix - costs)
    limits = [
        cp.diag(matrix) == x,
        cp.pnorm(x, 2.7, approx=False) <= 1,
        cp.norm2(matrix[0]) <= 0.5,
        matrix << np.eye(4),
    ]
    problem = cp.Problem(cp.Maximize(gain), limits)

    def answer(**settings):
        return np.hstack([problem.solve(**settings), x.value, *(np.ravel(c.dual_value) for c in limits)])

    exact = {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-9}
    assert_allclose(answer(solver=PADMM(tol=1e-8)), answer(solver="CLARABEL", **exact), atol=1e-3)


@pytest.mark.parametrize("norm", [1, 2], ids=["linear", "conic"])
def test_a_scenario_model_is_sharded_with_no_hint(rng, workers, norm):
    scenarios, plants, markets = 150, 6, 10
    capacity, costs = cp.Variable(plants, nonneg=True), rng.random((plants, markets))
    shipped = cp.Variable((plants * markets, scenarios), nonneg=True)
    sent, received = np.kron(np.eye(plants), np.ones(markets)) @ shipped, np.tile(np.eye(markets), plants) @ shipped
    missed = cp.norm(rng.uniform(1, 3, (markets, scenarios)) - received, norm, axis=0)
    expected = cp.sum(costs.ravel() @ shipped + 5 * missed) / scenarios
    problem = cp.Problem(cp.Minimize(cp.sum(capacity) + expected), [sent <= capacity[:, None]])
    value = problem.solve(solver=PADMM(workers=workers))
    figures = problem.solver_stats.extra_stats.figures
    assert figures["shards"] > 1
    assert figures["linking_rows"] + figures["linking_columns"] == plants
    assert value == pytest.approx(problem.solve(solver="CLARABEL"), rel=1e-5)


@pytest.mark.parametrize("form", ["inequality", "variable"])
def test_a_sparse_semidefinite_cone_is_split_with_no_hint(rng, form):
    # On a path, the best cut has every edge of positive weight.
    weights = rng.standard_normal(79)
    laplacian = np.diag(np.r_[weights, 0] + np.r_[0, weights]) - np.diag(weights, 1) - np.diag(weights, -1)
    if form == "inequality":
        x = cp.Variable(80)
        cone = cp.diag(x) >> laplacian / 4
        problem = cp.Problem(cp.Minimize(cp.sum(x)), [cone])
    else:
        x = cp.Variable((80, 80), PSD=True)
        problem = cp.Problem(cp.Maximize(cp.sum(cp.multiply(laplacian / 4, x))), [cp.diag(x) == 1])
    assert problem.solve(solver=PADMM()) == pytest.approx(weights[weights > 0].sum(), rel=1e-5)
    assert problem.solver_stats.extra_stats.figures["cliques"] > 1
    signs = np.cumprod(np.r_[1, -np.sign(weights)])
    assert_allclose(cone.dual_value if form == "inequality" else x.value, np.outer(signs, signs), atol=1e-2)
