"""Times `padmm fit complete` against soft-impute on SciPy's sparse SVD, on generated ratings.

Each side has one thread, and is timed in processor seconds. padmm's time is that of the whole command: it reads a CSV
file, proves its answer within 1e-4 of the optimum and writes the result. Soft-impute starts from arrays in memory,
and has only to come within 1e-4 of padmm's objective. If it is cut off first, the ratio is a lower bound.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", GOMAXPROCS="1")

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, svds

TOLERANCE = 1e-4
# The rows, columns and known entries, and lambda as a share of the least that gives L = 0.
CASES = {
    "small": (2500, 500, 50_000, 0.2),
    "million-strong": (50_000, 10_000, 1_000_000, 0.3),
    "million-weak": (50_000, 10_000, 1_000_000, 0.12),
}


def ratings(rows, cols, count):
    """Returns known and held-out triplets of rank 10 plus the items' means and noise, with log-normal popularity."""
    rng = np.random.default_rng(1)
    users, items = (np.exp(spread * rng.normal(size=n)) for n, spread in ((rows, 0.8), (cols, 1.3)))
    drawn = rng.choice(rows, 2 * count, p=users / users.sum()) * cols + rng.choice(
        cols, 2 * count, p=items / items.sum()
    )
    # Every row and column has an entry, so that the ids are the positions.
    first = np.arange(rows) * cols + np.arange(rows) % cols
    others = drawn[np.sort(np.unique(drawn, return_index=True)[1])]
    i, j = np.divmod(np.concatenate([first, others[~np.isin(others, first)]])[: count + count // 10], cols)
    left, right = rng.normal(size=(rows, 10)), rng.normal(size=(cols, 10)) * 0.65 / np.arange(1, 11)
    values = 3.5 + 0.4 * rng.normal(size=cols)[j] + entries(left, right, i, j) + 0.5 * rng.normal(size=len(i))
    values = values.round(4)
    return (i[:count], j[:count], values[:count]), (i[count:], j[count:], values[count:])


def entries(left, right, i, j):
    batch = 4096
    return np.concatenate(
        [np.einsum("ek,ek->e", left[i[k : k + batch]], right[j[k : k + batch]]) for k in range(0, len(i), batch)]
    )


def soft_impute(known, weight, target, limit):
    """Mazumder, Hastie and Tibshirani (2010). Returns the seconds, the iterations, the objective and two factors."""
    start = time.process_time()
    i, residual = np.repeat(np.arange(known.shape[0]), np.diff(known.indptr)), known.copy()
    left, right, guess = np.zeros((known.shape[0], 0)), np.zeros((known.shape[1], 0)), None
    rng, iterations = np.random.default_rng(0), 0
    while True:

        def forward(x, left=left, right=right):
            return residual @ x + left @ (right.T @ x)

        def backward(y, left=left, right=right):
            return residual.T @ y + right @ (left.T @ y)

        filled = LinearOperator(known.shape, forward, backward, forward, float, backward)
        rank = min(left.shape[1] + 5, min(known.shape) - 1)
        u, values, vt = svds(filled, rank, tol=1e-2, v0=guess, random_state=rng)  # ARPACK gets the square of tol
        kept, guess = values > weight, vt.sum(axis=0)
        left, right = u[:, kept] * (values[kept] - weight), np.ascontiguousarray(vt[kept].T)
        residual.data[:] = known.data - entries(np.ascontiguousarray(left), right, i, known.indices)
        objective = weight * (values[kept] - weight).sum() + residual.data @ residual.data / 2
        seconds, iterations = time.process_time() - start, iterations + 1
        if objective <= target or seconds > limit:
            return seconds, iterations, objective, left, right


def run(*command):
    """Returns what a command prints as JSON, its processor seconds and its peak bytes."""
    # A child's peak starts from its parent's, so a small process stands between.
    measure = (
        "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True); "
        "u = r.getrusage(r.RUSAGE_CHILDREN); print(u.ru_utime + u.ru_stime, u.ru_maxrss)"
    )
    words = [sys.executable, "-c", measure, *map(str, command), "--json", "--quiet"]
    *text, usage = subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()
    seconds, peak = map(float, usage.split())
    return json.loads("\n".join(text)), seconds, peak * (1 if sys.platform == "darwin" else 1024)


def compare(name, padmm, folder, patience):
    rows, cols, count, share = CASES[name]
    (i, j, values), held = ratings(rows, cols, count)
    for file, triplets in ("known.csv", (i, j, values)), ("held.csv", held):
        np.savetxt(folder / file, np.column_stack(triplets), "%d,%d,%.4f", header="user,item,rating", comments="")
    means = np.bincount(j, values) / np.bincount(j)
    known = csr_array((values - means[j], (i.astype(np.int32), j.astype(np.int32))), (rows, cols))
    weight = share * svds(known, 1, random_state=0, return_singular_vectors=False)[0]

    out = folder / "result"
    fit, ours, peak = run(padmm, "fit", "complete", folder / "known.csv", "--triplets", "--lambda", weight, "-o", out)
    error = run(padmm, "predict", out, folder / "held.csv")[0]["rmse"]
    target = fit["objective"] * (1 + TOLERANCE)
    theirs, iterations, objective, left, right = soft_impute(known, weight, target, max(patience * ours, 20))
    if objective < fit["lower_bound"]:
        sys.exit(f"soft-impute's objective {objective} is below padmm's bound {fit['lower_bound']}")
    their_error = np.sqrt(np.mean((means[held[1]] + entries(left, right, *held[:2]) - held[2]) ** 2))
    print(
        f"{name}: {rows} x {cols}, {count} known, lambda {weight:.3g}\n"
        f"  padmm        {ours:6.1f} s  {fit['iterations']:4} iterations  rank {fit['rank']:3}"
        f"  held-out error {error:.4f}  {peak / 1e6:.0f} MB\n"
        f"  soft-impute  {theirs:6.1f} s  {iterations:4} iterations  rank {left.shape[1]:3}"
        f"  held-out error {their_error:.4f}  objective {objective / fit['objective'] - 1:.1e} higher\n"
        f"  {'' if objective <= target else 'more than '}{theirs / ours:.1f} times faster",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"some of {', '.join(CASES)} (default: all)")
    parser.add_argument("--padmm", default=Path(__file__).parents[1] / "bin" / "padmm", help="the program")
    parser.add_argument(
        "--patience", type=float, default=4, help="cut soft-impute off at this many times padmm's time"
    )
    arguments = parser.parse_args()
    for case in arguments.cases or CASES:
        with tempfile.TemporaryDirectory() as scratch:
            compare(case, arguments.padmm, Path(scratch), arguments.patience)
