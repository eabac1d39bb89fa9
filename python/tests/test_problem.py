import numpy as np
import pytest
from numpy.testing import assert_allclose

import padmm
from padmm import Block, Problem
from padmm import functions as f

cp = pytest.importorskip("cvxpy")

RNG = np.random.default_rng(0)
A, b, c = RNG.standard_normal((6, 4)), RNG.standard_normal(6), RNG.standard_normal(4)
C, P = RNG.standard_normal((4, 4)), A.T @ A
PATH = np.eye(4, k=1) + np.eye(4, k=-1)
SOME = np.where(np.eye(4), 1.0, np.nan)

# For each function or set: ours, and the same in CVXPY.
OF_VECTORS = {
    "l1": (lambda x: f.l1(x, abs(c)), lambda x: abs(c) @ cp.abs(x)),
    "l2": (f.l2, cp.norm2),
    "linf": (f.linf, cp.norm_inf),
    "groups": (lambda x: f.group_l2(x, groups=[[0, 2], range(3, 4)]), lambda x: cp.norm2(x[[0, 2]]) + cp.abs(x[3])),
    "huber": (lambda x: f.huber(x, 0.3), lambda x: cp.sum(cp.huber(x, 0.3)) / 2),
    "hinge": (f.hinge, lambda x: cp.sum(cp.pos(1 - x))),
    "quantile": (lambda x: f.quantile(x, 0.2), lambda x: cp.sum(cp.maximum(0.2 * x, -0.8 * x))),
    "total_variation": (f.total_variation, cp.tv),
    "least_squares": (f.least_squares, lambda x: cp.sum_squares(x) / 2),
    "logistic": (lambda x: f.logistic(x, c > 0), lambda x: cp.sum(cp.logistic(-cp.multiply(np.sign(c), x)))),
    "quadratic": (lambda x: f.quadratic(x, P), lambda x: cp.quad_form(x, P) / 2),
    "laplacian": (lambda x: f.laplacian(x, PATH), lambda x: cp.sum_squares(cp.diff(x)) / 2),
    "nonnegative": (f.nonnegative, lambda x: [x >= 0]),
    "box": (lambda x: f.box(x, upper=c), lambda x: [x <= c]),
    "simplex": (lambda x: f.simplex(x, 2), lambda x: [x >= 0, cp.sum(x) == 2]),
    "l1_ball": (lambda x: f.l1_ball(x, 0.1), lambda x: [cp.norm1(x) <= 0.1]),
    "l2_ball": (lambda x: f.l2_ball(x, 0.1), lambda x: [cp.norm2(x) <= 0.1]),
    "second_order_cone": (f.second_order_cone, lambda x: [cp.norm2(x[1:]) <= x[0]]),
}
OF_MATRICES = {
    "nuclear": (f.nuclear, cp.normNuc),
    "group_l2": (lambda x: f.group_l2(x, by="columns"), lambda x: cp.sum(cp.norm(x, 2, axis=0))),
    "linf": (lambda x: f.linf(x, by="rows"), lambda x: cp.sum(cp.max(cp.abs(x), axis=1))),
    "laplacian": (lambda x: f.laplacian(x, PATH, over="columns"), lambda x: cp.sum_squares(cp.diff(x, axis=1)) / 2),
    "psd_cone": (f.psd_cone, lambda x: [x >> 0, x == x.T]),
    "fixed": (lambda x: f.fixed(x, SOME), lambda x: [cp.diag(x) == 1]),
    "box": (lambda x: f.box(x, c, c + 0.5), lambda x: [x >= np.tile(c, (4, 1)), x <= np.tile(c + 0.5, (4, 1))]),
    "simplex": (lambda x: f.simplex(x, by="rows"), lambda x: [x >= 0, cp.sum(x, axis=1) == 1]),
    "l2_ball": (lambda x: f.l2_ball(x, by="columns"), lambda x: [cp.norm(x, 2, axis=0) <= 1]),
    "cone": (lambda x: f.second_order_cone(x, by="columns"), lambda x: [cp.norm(x[1:], 2, axis=0) <= x[0]]),
}


def check_against_cvxpy(ours, theirs, argument, target, cost):
    x, y = Block("x", target.shape), cp.Variable(target.shape)
    mine, twin = ours(argument(x)), theirs(argument(y))
    is_set = isinstance(twin, list)
    loss = f.least_squares(x - target) + (cost * x).sum() + 7 + (0 if is_set else 0.7 * mine)
    twin_loss = cp.sum_squares(y - target) / 2 + cp.sum(cp.multiply(cost, y)) + 7 + (0 if is_set else 0.7 * twin)
    want = cp.Problem(cp.Minimize(twin_loss), twin if is_set else []).solve("CLARABEL")
    for sign, sense in (1, "minimize"), (-1, "maximize"):
        r = padmm.solve(Problem(**{sense: sign * loss}, subject_to=[mine] if is_set else []), tol=1e-8)
        assert (r.status, sign * r.objective) == ("solved", pytest.approx(want, rel=1e-6))
        assert_allclose(r["x"], y.value, atol=1e-3)


@pytest.mark.parametrize("argument", [lambda x: x, lambda x: C @ x, lambda x: c - x], ids=["x", "Cx", "c-x"])
@pytest.mark.parametrize("name", OF_VECTORS)
def test_functions_of_vectors(name, argument):
    check_against_cvxpy(*OF_VECTORS[name], argument, b[:4], c / 3)


@pytest.mark.parametrize("name", sorted(OF_VECTORS.keys() - {"quadratic"}))
def test_functions_of_a_row(name):
    check_against_cvxpy(*OF_VECTORS[name], lambda x: x[1], C, P / 9)


@pytest.mark.parametrize("argument", [lambda x: x, lambda x: 2 * x + np.eye(4)], ids=["x", "2x+I"])
@pytest.mark.parametrize("name", OF_MATRICES)
def test_functions_of_matrices(name, argument):
    check_against_cvxpy(*OF_MATRICES[name], argument, C, P / 9)


def test_two_functions_of_one_block():
    x, y = Block("x", (4, 4)), cp.Variable((4, 4), symmetric=True)
    cp.Problem(cp.Maximize(cp.log_det(y) - cp.trace(P @ y) - 0.5 * cp.sum(cp.abs(y)))).solve("CLARABEL")
    for penalties in f.neg_log_det(x) + f.l1(x) / 2, f.l1(x) / 2 + f.neg_log_det(x):
        assert_allclose(padmm.solve(Problem(maximize=-(P * x).sum() - penalties), tol=1e-8)["x"], y.value, atol=1e-4)


def test_a_loss_on_a_block_with_a_matrix():
    w, v = Block("w", 4), cp.Variable(4)
    ours = f.logistic(A @ w, b > 0) + f.least_squares(b - A @ w) + f.least_squares(w) + f.l1(w)
    theirs = cp.sum(cp.logistic(-cp.multiply(np.sign(b), A @ v))) + cp.sum_squares(cp.hstack([b - A @ v, v])) / 2
    want = cp.Problem(cp.Minimize(theirs + cp.norm1(v))).solve("CLARABEL")
    assert padmm.solve(Problem(minimize=ours), tol=1e-8).objective == pytest.approx(want)


def test_transport_has_the_prices_of_cvxpy(rng, workers, coordinator):
    cost, supply, demand = rng.random((3, 5)), rng.random(3) + 1, rng.random(5) / 2 + 0.3
    x, y = Block("x", (3, 5)), cp.Variable((3, 5), nonneg=True)
    twin = cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, y))), [y.sum(axis=1) <= supply, y.sum(axis=0) >= demand])
    twin.solve("HIGHS")
    limits = {"supply": x.sum(axis=1) <= supply, "demand": demand <= x.sum(axis=0), "sign": f.nonnegative(x)}
    limits["route"] = x[0] <= [np.inf, 9, 9, 9, 9]
    problem = Problem(minimize=(cost * x).sum(), subject_to=limits)
    for place in {}, {"workers": workers}, {"coordinator": coordinator}:
        r = padmm.solve(problem, tol=1e-8, **place)
        assert r["x"].min() == 0
        assert_allclose(r["x"], y.value, atol=1e-6)
        assert_allclose(r.duals["supply"], twin.constraints[0].dual_value, atol=1e-6)
        assert_allclose(-r.duals["demand"], twin.constraints[1].dual_value, atol=1e-6)
    assert padmm.solve(problem, warm_start=r).iterations <= 2


def test_problems_without_a_solution():
    t = Block("t")
    r = padmm.solve(Problem(subject_to={"low": t <= 0, "high": t >= 1}))
    assert (r.status, r.certificate["low"].shape) == ("infeasible", ())
    r = padmm.solve(Problem(maximize=t, subject_to=t >= 0))
    assert (r.status, r.certificate["t"]) == ("unbounded", 1)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda x: Problem(minimize=x), "take its sum"),
        (lambda x: Problem(minimize=f.l1(x), maximize=0), "not both"),
        (lambda x: Problem(minimize=-f.l1(x)), "weight is -1"),
        (lambda x: Problem(maximize=f.l1(x)), "can only be subtracted"),
        (lambda x: Problem(minimize=f.l1(x) + f.simplex(x)), "a set goes in subject_to"),
        (lambda x: Problem(minimize=f.l1(x) + f.l1(Block("x", 4))), "two blocks have the name 'x'"),
        (lambda x: Problem(minimize=c * f.l1(x)), "one number"),
        (lambda x: Problem(subject_to=[True]), "constraint0: expected a comparison"),
        (lambda x: Problem(subject_to=[f.l1(x) <= 1]), "l1_ball"),
        (lambda x: Problem(subject_to=[f.simplex(x, by="rows")]), "needs a matrix"),
        (lambda x: Problem(subject_to=[f.box(x, b)]), r"lower has the shape \(6,\)"),
        (lambda x: Problem(minimize=f.l1(c)), "not to a ndarray"),
        (lambda x: Problem(minimize=1), "has none"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(padmm.InputError, match=message):
        padmm.solve(mistake(Block("x", 4)))
