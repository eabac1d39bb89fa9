"""Prints the time of small calls beside that of other packages, as the best and the median of many."""

import statistics
import timeit

import cvxpy as cp
import numpy as np
import scipy.optimize
import sklearn.linear_model

import padmm
from padmm.functions import l1

rng = np.random.default_rng(0)
A, b, c = rng.random((8, 12)), rng.random(8) + 1, -rng.random(12)
X, y = rng.standard_normal((50, 10)), rng.standard_normal(50)
x, v = padmm.Block("x", 12), cp.Variable(12)

CALLS = {
    "LP, 8 by 12": {
        "padmm": lambda: padmm.solve(padmm.Program(q=c, a=A, row_upper=b, lower=0)),
        "linprog": lambda: scipy.optimize.linprog(c, A, b),
    },
    "lasso, 50 by 10": {
        "padmm": lambda: padmm.fit("lasso", X, y, lambda_=5),
        "scikit-learn": lambda: sklearn.linear_model.Lasso(0.1).fit(X, y),
    },
    "basis pursuit, 4 by 12": {
        "padmm": lambda: padmm.solve(padmm.Problem(minimize=l1(x), subject_to=[A[:4] @ x == b[:4]])),
        "CVXPY": lambda: cp.Problem(cp.Minimize(cp.norm1(v)), [A[:4] @ v == b[:4]]).solve("CLARABEL"),
    },
}

if __name__ == "__main__":
    for name, calls in CALLS.items():
        assert calls["padmm"]().status == "solved"
        for who, call in calls.items():
            times = [1000 * seconds for seconds in timeit.repeat(call, number=1, repeat=300)]
            print(f"{name}, {who}: best {min(times):.2f} ms, median {statistics.median(times):.2f} ms")
