import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import padmm

RNG = np.random.default_rng(0)
VALUES = {"t": RNG.random(()), "x": RNG.random(3), "r": RNG.random((1, 4)), "X": RNG.random((3, 4))}
A, B, C = RNG.random((2, 3)), RNG.random((4, 2)), RNG.random((3, 4))

FORMULAS = [
    lambda t, x, r, X: 2 - t / 4,
    lambda t, x, r, X: x - t + [1, 2, 3],
    lambda t, x, r, X: A[0] * t,
    lambda t, x, r, X: A @ (x + 1) - x @ A.T * 3,
    lambda t, x, r, X: sp.csr_array(A) @ x + sp.csc_matrix(A) @ X[:, 1],
    lambda t, x, r, X: A[0] @ x + x @ A[1] + t,
    lambda t, x, r, X: A @ (X - C) @ sp.coo_array(B),
    lambda t, x, r, X: A[0] @ X @ B + B.T @ X[0],
    lambda t, x, r, X: X @ C[0] + x / A[0],
    lambda t, x, r, X: (C * (C * X + 1)).sum(),
    lambda t, x, r, X: C[0] * (A @ X + 1) + A[:, :1] * X[1:],
    lambda t, x, r, X: X + r + t + X[:, :1] + X[-1] + C[0],
    lambda t, x, r, X: X.sum(axis=0) * C[0] - r,
    lambda t, x, r, X: (X + 1).sum(axis=-1) + x.sum(0),
    lambda t, x, r, X: X.sum(0)[1:3] + X[1, ::2] - t,
    lambda t, x, r, X: X[[2, 0, 2]][:, ::-1] - X[1, 2],
    lambda t, x, r, X: (x + 5)[np.array([True, False, True])] - x[:-1],
    lambda t, x, r, X: X[1, [0, 3]] + r[0, :2],
    lambda t, x, r, X: sum(x) + np.float64(2) * X[:1, :1],
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_an_expression_has_the_value_that_numpy_gives(formula):
    blocks = {name: padmm.Block(name, value.shape) for name, value in VALUES.items()}
    pinned = [padmm.functions.fixed(blocks[name], value) for name, value in VALUES.items()]
    e, want = formula(**blocks), formula(**VALUES)
    assert e.shape == want.shape
    # The multiplier is the gradient of the cost, and so equals e too.
    slack = padmm.Block("slack", e._held if e._is_row else e.shape)
    problem = padmm.Problem(minimize=padmm.functions.least_squares(slack), subject_to=[e == slack, *pinned])
    r = padmm.solve(problem, tol=1e-10)
    assert_allclose(r["slack"].reshape(want.shape), want, atol=1e-7)
    assert_allclose(r.duals["constraint0"].reshape(want.shape), want, atol=1e-7)
    total = padmm.Problem(minimize=e.sum(), subject_to=pinned)
    assert padmm.solve(total).objective == pytest.approx(want.sum())


def test_pandas_leaves_its_operators_to_the_block():
    x = padmm.Block("x", 3)
    assert (pd.Series([1, 2, 3]) * x + pd.Series([1, 2, 3])).shape == (3,)
    assert (x @ pd.DataFrame(C)).shape == (4,)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda x, X: x + np.ones(4), r"shapes \(3,\) and \(4,\)"),
        (lambda x, X: np.ones((2, 2)) @ x, "matrix product"),
        (lambda x, X: x * x, "not affine"),
        (lambda x, X: x @ x, "not affine"),
        (lambda x, X: 0 <= x <= 1, "two constraints"),
        (lambda x, X: X + x, "cannot be transposed"),
        (lambda x, X: X[0] + x, "cannot be transposed"),
        (lambda x, X: x + X[0], "cannot be transposed"),
        (lambda x, X: x + np.ones((3, 1)), "cannot be transposed"),
        (lambda x, X: C[:2, :3] * X[1:], "before any slice"),
        (lambda x, X: X[[0, 1], [0, 1]], "one list"),
        (lambda x, X: X[..., 0], "for each axis"),
        (lambda x, X: x[2:1], "empty"),
        (lambda x, X: x[3], "out of bounds"),
        (lambda x, X: x.sum(axis=1), "no axis 1"),
        (lambda x, X: padmm.Block("y", (2, 0)), "a block needs"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises((padmm.InputError, IndexError), match=message):
        mistake(padmm.Block("x", 3), padmm.Block("X", (3, 3)))
