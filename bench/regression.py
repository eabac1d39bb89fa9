"""Times other solvers on the cases that regression_test.go has written.

Usage: regression.py FOLDER

For each line of FOLDER/cases.jsonl it prints a line with the quickest solver and its
processor seconds. Every solver has one thread, the data in the layout it prefers, and
the loosest tolerance that brings its objective within 1e-6 of the optimum. Compiling
and the search for that tolerance are not counted.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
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
# Where no solver is this quick, this many seconds stand for the quickest.
PATIENCE = 10.0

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


def timed(fit: Fit, tol: float) -> tuple[float, Weights]:
    start = time.process_time()
    weights = fit(tol)
    return time.process_time() - start, weights


def best_time(case: Case, fit: Fit, to_beat: float) -> float:
    fit(0.1)  # compiles
    for digits in range(1, 13):
        tol = 10.0**-digits
        seconds, weights = timed(fit, tol)
        if case.reaches(*weights):
            return min([seconds] + [timed(fit, tol)[0] for _ in range(REPEATS - 1) if seconds < 1])
        if seconds > 1.5 * to_beat:
            break
    return np.inf


def load(stem: Path, rows: int, cols: int) -> tuple[Matrix, np.ndarray]:
    y, values = np.fromfile(f"{stem}.y"), np.fromfile(f"{stem}.values")
    if not Path(f"{stem}.starts").exists():
        return np.asfortranarray(values.reshape(rows, cols)), y
    columns, starts = (np.fromfile(f"{stem}.{part}").astype(np.int32) for part in ("columns", "starts"))
    return sparse.csr_matrix((values, columns, starts), shape=(rows, cols)).tocsc(), y


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    folder = Path(sys.argv[1])
    warnings.simplefilter("ignore")
    for line in (folder / "cases.jsonl").read_text().splitlines():
        spec = json.loads(line)
        x, y = load(folder / spec["Data"], spec["Rows"], spec["Cols"])
        case = Case(spec["Model"], x, y, spec["Lambda"], spec["Optimum"])
        quickest, best = "none", np.inf if spec["Only"] else PATIENCE
        for name, fit in (lasso_fits if case.model == "lasso" else logistic_fits)(case).items():
            if spec["Only"] in ("", name) and (seconds := best_time(case, fit, best)) < best:
                quickest, best = name, seconds
        print(quickest, best, flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
