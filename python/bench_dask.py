"""Prints the time that padmm.dask and dask-glm's ADMM take to one objective, on a LocalCluster. Needs dask-glm.

padmm's time is that of the whole call. dask-glm is stopped at its first iterate that is good enough, or at a limit.
"""

import argparse
import contextlib
import time

import dask.array as da
import numpy as np
import psutil
from dask_glm.algorithms import admm
from dask_glm.regularizers import L1
from distributed import Client, LocalCluster, wait

import padmm.dask

GAP = 1e-4


def clocks():
    """Returns the processor time of this process and all below it, living or ended, and the time of day."""
    me, seconds = psutil.Process(), 0.0
    for process in me, *me.children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            seconds += sum(process.cpu_times()[:4])
    return np.array([seconds, time.perf_counter()])


def generate(rows, features):
    """Neighbouring features have a correlation of 0.5, and a tenth of all have an effect."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((rows, features))
    for j in range(1, features):
        X[:, j] = 0.5 * X[:, j - 1] + 0.75**0.5 * X[:, j]
    return X, (X[:, ::10] @ rng.standard_normal(X[:, ::10].shape[1]) + rng.logistic(size=rows) > 0).astype(float)


class Watched(L1):
    """Sees each iterate of the ADMM, whose clocks stand still meanwhile."""

    def __init__(self, gap, limit):
        self.measure, self.limit = gap, limit
        self.spent, self.iterations, self.since = np.zeros(2), 0, clocks()

    def proximal_operator(self, beta, t):
        w = super().proximal_operator(beta, t)
        self.spent += clocks() - self.since
        self.gap, self.iterations = self.measure(w), self.iterations + 1
        if self.gap <= GAP or self.spent[0] > self.limit:
            raise StopIteration
        self.since = clocks()
        return w


def compare(client, options):
    X, y = generate(options.rows, options.features)
    lambda_ = 0.01 * np.abs(X.T @ (y - 0.5)).max()
    settings = {"lambda_": lambda_, "no_intercept": True, "progress": False}
    optimum = padmm.fit("logistic", X, y, tol=1e-9, **settings).lower_bound

    def gap(w):
        scores = np.einsum("ij,j", X, w)  # BLAS would leave threads spinning on the other's time
        return (np.logaddexp(0, scores).sum() - (y * scores).sum() + lambda_ * np.abs(w).sum()) / optimum - 1

    def scattered(array):
        parts = np.array_split(array, options.chunks)
        futures = client.scatter(parts)
        return da.concatenate([da.from_delayed(f, part.shape, float) for f, part in zip(futures, parts)]).persist()

    data, target = scattered(X), scattered(y)
    wait([data, target])
    # Imports and compilation count for neither.
    padmm.dask.fit(client, "logistic", data[::100], target[::100], **settings)
    admm(data[::100], target[::100], max_iter=1, normalize=False)

    runs = []
    for _ in range(3):
        start = clocks()
        result = padmm.dask.fit(client, "logistic", data, target, tol=GAP, **settings)
        runs.append(clocks() - start)
        assert gap(result["w"]) <= GAP
    ours = np.median(runs, axis=0)
    print(f"padmm: {ours[0]:.2f} s of processor, {ours[1]:.2f} s by the clock, {result.iterations} iterations,", end="")
    print(f" gap {gap(result['w']):.0e}; the solver's own part was {result.seconds:.2f} s by the clock")
    for rho in options.rho:
        watched = Watched(gap, options.limit)
        with contextlib.suppress(StopIteration):
            admm(data, target, watched, lambda_, rho, abstol=0, reltol=0, max_iter=10**6, normalize=False)
        (processor, clock), ratios = watched.spent, watched.spent / ours
        print(
            f"dask-glm, rho {rho:g}: {processor:.2f} s of processor, {clock:.2f} s by the clock,"
            f" {watched.iterations} iterations, gap {watched.gap:.1e};"
            f" {'over ' * bool(watched.gap > GAP)}{ratios[0]:.1f} and {ratios[1]:.1f} times padmm's"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=200_000)
    parser.add_argument("--features", type=int, default=100)
    parser.add_argument("--chunks", type=int, default=8)
    parser.add_argument("--rho", type=float, nargs="+", default=[1, 300], help="dask-glm's default is 1")
    parser.add_argument("--limit", type=float, default=20, help="seconds of processor time for each rho")
    options = parser.parse_args()
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, scheduler_kwargs={"dashboard": False}, **local)
    with cluster, Client(cluster) as client:
        compare(client, options)
