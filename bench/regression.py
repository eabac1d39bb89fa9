"""Times other solvers on the cases that regression_test.go has written.

Usage: regression.py < CASES

For each line of input it prints the quickest solver and its processor seconds, or
"none" and the case's limit if none is that quick. Every solver has one thread, the data
in the layout it prefers, and the loosest tolerance that brings its objective within 1e-6
of the optimum. Compiling and the search for that tolerance are not counted.
"""

import json
import multiprocessing
import signal
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path

import celer
import numpy as np
import skglm
from liblinear import liblinearutil
from scipy import sparse
from sklearn import linear_model
from threadpoolctl import threadpool_limits

ACCURACY = 1e-6
REPEATS = 3

Matrix = np.ndarray | sparse.csc_matrix
Weights = tuple[np.ndarray, float]


@dataclass
class Case:
    model: str
    x: Matrix
    y: np.ndarray
    penalty: float
    optimum: float

    def reaches(self, w: np.ndarray, intercept: float) -> bool:
        scores = self.x @ w + intercept
        losses = (scores - self.y) ** 2 / 2 if self.model == "lasso" else np.logaddexp(0, -self.y * scores)
        return bool(losses.sum() + self.penalty * np.abs(w).sum() <= self.optimum * (1 + ACCURACY))


Fit = Callable[[float], Weights]


def lasso_fits(c: Case) -> dict[str, Fit]:
    alpha = c.penalty / len(c.y)

    def fit(kind: type, x: Matrix = c.x, **options: int) -> Fit:
        def run(tol: float) -> Weights:
            model = kind(alpha=alpha, tol=tol, **options).fit(x, c.y)
            return model.coef_, model.intercept_

        return run

    fits = {
        "celer": fit(celer.Lasso),
        "skglm": fit(skglm.Lasso, max_iter=200),
        "scikit-learn": fit(linear_model.Lasso, max_iter=20_000),
    }
    if c.x.shape[1] <= 1000:
        dense = c.x.toarray(order="F") if isinstance(c.x, sparse.csc_matrix) else c.x
        fits["scikit-learn-gram"] = fit(linear_model.Lasso, dense, max_iter=100_000, precompute=True)
    return fits


def logistic_fits(c: Case) -> dict[str, Fit]:
    problem = liblinearutil.problem(c.y, sparse.csr_matrix(c.x))

    def liblinear(tol: float) -> Weights:
        model = liblinearutil.train(problem, f"-s 6 -q -c {1 / c.penalty!r} -e {tol}")
        sign = model.get_labels()[0]
        return sign * np.ctypeslib.as_array(model.w, (c.x.shape[1],)), 0.0

    def by_celer(tol: float) -> Weights:
        return celer.LogisticRegression(C=1 / c.penalty, tol=tol).fit(c.x, c.y).coef_.ravel(), 0.0

    def by_skglm(tol: float) -> Weights:
        model = skglm.SparseLogisticRegression(alpha=c.penalty / len(c.y), tol=tol, fit_intercept=False, max_iter=100)
        return model.fit(c.x, c.y).coef_.ravel(), 0.0

    return {"LIBLINEAR": liblinear, "celer": by_celer, "skglm": by_skglm}


def search(case: Case, fit: Fit, limit: float, answer: Connection) -> None:
    """Sends the times of fits that are accurate. One that takes too long ends the process."""
    for digits in range(1, 13):
        for _ in range(REPEATS):
            signal.setitimer(signal.ITIMER_PROF, 1.2 * limit + 0.1)
            start = time.thread_time()  # the timer makes the clock of the process coarse
            weights = fit(10.0**-digits)
            seconds = time.thread_time() - start
            signal.setitimer(signal.ITIMER_PROF, 0)
            if not case.reaches(*weights):
                break
            answer.send(seconds)
            if seconds > 1:
                return
        else:
            return


def best_time(case: Case, fit: Fit, limit: float) -> float:
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)
    child = context.Process(target=search, args=(case, fit, limit, theirs))
    child.start()
    child.join()
    if child.exitcode not in (0, -signal.SIGPROF):
        sys.exit(f"a solver ended with the code {child.exitcode}")
    best = np.inf
    while ours.poll():
        best = min(best, ours.recv())
    return best


def fits_of(case: Case, only: str) -> dict[str, Fit]:
    fits = lasso_fits(case) if case.model == "lasso" else logistic_fits(case)
    return {name: fit for name, fit in fits.items() if only in ("", name)}


def load(stem: str, rows: int, cols: int) -> tuple[Matrix, np.ndarray]:
    y, values = np.fromfile(f"{stem}.y"), np.fromfile(f"{stem}.values")
    if not Path(f"{stem}.starts").exists():
        return np.asfortranarray(values.reshape(rows, cols)), y
    columns, starts = (np.fromfile(f"{stem}.{part}").astype(np.int32) for part in ("columns", "starts"))
    return sparse.csr_matrix((values, columns, starts), shape=(rows, cols)).tocsc(), y


def main() -> None:
    if len(sys.argv) != 1:
        sys.exit(__doc__)
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        spec = json.loads(line)
        x, y = load(spec["Data"], spec["Rows"], spec["Cols"])
        both = np.r_[np.flatnonzero(y > 0)[:10], np.flatnonzero(y < 0)[:10]]
        few = x[both] if isinstance(x, sparse.csc_matrix) else np.asfortranarray(x[both])
        for fit in fits_of(Case(spec["Model"], few, y[both], 0.01, 0), spec["Only"]).values():
            fit(0.1)  # compiles
        case = Case(spec["Model"], x, y, spec["Lambda"], spec["Optimum"])
        quickest, best = "none", spec["Limit"]
        for name, fit in fits_of(case, spec["Only"]).items():
            if (seconds := best_time(case, fit, best)) < best:
                quickest, best = name, seconds
        print(quickest, best, flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
