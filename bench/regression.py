"""Times scikit-learn on a LIBSVM file, as the yardstick of regression_test.go.

Usage: regression.py lasso|logistic FILE LAMBDA OPTIMUM

Prints the seconds that reading and fitting take, at the loosest tolerance that
brings the objective within 1e-6 of OPTIMUM, with the quickest solver. Imports and
the search for that tolerance are not counted.
"""

import sys
import time
from collections.abc import Callable

import numpy as np
from scipy import sparse
from sklearn.datasets import load_svmlight_file
from sklearn.linear_model import Lasso, LogisticRegression

ACCURACY = 1e-6
REPEATS = 3

Fit = Callable[[sparse.csr_matrix, np.ndarray, float, float], np.ndarray]


def sparse_lasso(x: sparse.csr_matrix, y: np.ndarray, penalty: float, tol: float) -> np.ndarray:
    return Lasso(alpha=penalty / len(y), fit_intercept=False, tol=tol, max_iter=100_000).fit(x, y).coef_


def gram_lasso(x: sparse.csr_matrix, y: np.ndarray, penalty: float, tol: float) -> np.ndarray:
    model = Lasso(alpha=penalty / len(y), fit_intercept=False, tol=tol, max_iter=100_000, precompute=True)
    return model.fit(x.toarray(order="F"), y).coef_


def liblinear(x: sparse.csr_matrix, y: np.ndarray, penalty: float, tol: float) -> np.ndarray:
    model = LogisticRegression(
        penalty="l1", C=1 / penalty, solver="liblinear", fit_intercept=False, tol=tol, max_iter=100_000, random_state=0
    )
    return model.fit(x, y).coef_.ravel()


SOLVERS: dict[str, list[Fit]] = {"lasso": [sparse_lasso, gram_lasso], "logistic": [liblinear]}


def attempt(model: str, fit: Fit, path: str, penalty: float, tol: float) -> tuple[float, float]:
    """Returns the seconds and the objective of one fit."""
    start = time.perf_counter()
    x, y = load_svmlight_file(path)
    x.indices, x.indptr = x.indices.astype(np.int32), x.indptr.astype(np.int32)
    w = fit(x, y, penalty, tol)
    seconds = time.perf_counter() - start
    scores = x @ w
    loss = np.sum((scores - y) ** 2) / 2 if model == "lasso" else np.sum(np.logaddexp(0, -y * scores))
    return seconds, float(loss + penalty * np.abs(w).sum())


def best_time(model: str, fit: Fit, path: str, penalty: float, optimum: float) -> float:
    for digits in range(2, 10):
        tol = 10.0**-digits
        seconds, objective = attempt(model, fit, path, penalty, tol)
        if objective <= optimum * (1 + ACCURACY):
            return min(seconds, *(attempt(model, fit, path, penalty, tol)[0] for _ in range(REPEATS - 1)))
    sys.exit(f"{fit.__name__} did not come within {ACCURACY} of {optimum}")


def main() -> None:
    if len(sys.argv) != 5 or sys.argv[1] not in SOLVERS:
        sys.exit(__doc__)
    model, path, penalty, optimum = sys.argv[1], sys.argv[2], float(sys.argv[3]), float(sys.argv[4])
    print(min(best_time(model, fit, path, penalty, optimum) for fit in SOLVERS[model]))


if __name__ == "__main__":
    main()
