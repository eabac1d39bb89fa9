"""Times robust PCA by the inexact augmented Lagrangian method (Lin, Chen and Ma, 2010).

Usage: ialm.py DATA.npy svd|gram [OBJECTIVE]

It prints the processor seconds, the iterations and the objective at the method's own stop,
or as soon as the objective is at most OBJECTIVE. "svd" is the method as published; "gram"
thresholds through the Gram matrix, as padmm does.
"""

import sys
import time

import numpy as np

GROWTH, TOLERANCE, MOST_ITERATIONS = 1.5, 1e-7, 100


def shrink(matrix: np.ndarray, threshold: float, by_gram: bool) -> tuple[np.ndarray, float]:
    if by_gram:
        squares, vectors = np.linalg.eigh(matrix.T @ matrix)
        values = np.sqrt(np.maximum(squares, 0))
        values, vectors = values[values > threshold], vectors[:, values > threshold]
        return (matrix @ (vectors * (1 - threshold / values))) @ vectors.T, float((values - threshold).sum())
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    values = values[values > threshold] - threshold
    return (left[:, : len(values)] * values) @ right[: len(values)], float(values.sum())


def solve(data: np.ndarray, by_gram: bool, target: float | None) -> tuple[float, int, float]:
    start = time.process_time()
    weight, top = max(data.shape) ** -0.5, np.linalg.eigvalsh(data.T @ data)[-1] ** 0.5
    enough = TOLERANCE * np.linalg.norm(data)
    penalty, low_rank = 1.25 / top, np.zeros_like(data)
    scaled = data / (penalty * max(top, abs(data).max() / weight))  # the multiplier over the penalty
    shifted, iteration = np.empty_like(data), 0
    while True:
        iteration += 1
        np.add(data, scaled, out=shifted)
        shifted -= low_rank
        np.clip(shifted, -weight / penalty, weight / penalty, out=shifted)
        shifted += low_rank  # the data less the sparse part, plus the scaled multiplier
        low_rank, nuclear = shrink(shifted, 1 / penalty, by_gram)
        shifted -= low_rank
        ended = iteration == MOST_ITERATIONS
        if target is None:
            scaled -= shifted
            ended = ended or bool(np.linalg.norm(scaled) < enough)
        np.divide(shifted, GROWTH, out=scaled)
        penalty *= GROWTH
        stopped = time.process_time()
        if ended or target is not None:
            objective = nuclear + weight * float(abs(data - low_rank).sum())
            if ended or (target is not None and objective <= target):
                return stopped - start, iteration, objective
        start += time.process_time() - stopped  # the method itself would not know


if __name__ == "__main__":
    given = np.load(sys.argv[1])
    tall = given if given.shape[0] >= given.shape[1] else np.ascontiguousarray(given.T)
    print(*solve(tall, sys.argv[2] == "gram", float(sys.argv[3]) if len(sys.argv) > 3 else None))
