"""Times robust PCA by the inexact augmented Lagrangian method (Lin, Chen and Ma, 2010).

Usage: ialm.py DATA.npy OBJECTIVE svd|gram GROWTH

It prints the processor seconds until the objective is at most OBJECTIVE, or inf. "svd"
is the method as published; "gram" thresholds through the Gram matrix, as padmm does.
"""

import sys
import time

import numpy as np


def shrink(matrix: np.ndarray, threshold: float, by_gram: bool) -> tuple[np.ndarray, float]:
    if by_gram:
        squares, vectors = np.linalg.eigh(matrix.T @ matrix)
        values = np.sqrt(np.maximum(squares, 0))
    else:
        _, values, transposed = np.linalg.svd(matrix, full_matrices=False)
        vectors = transposed.T
    values, vectors = values[values > threshold], vectors[:, values > threshold]
    return (matrix @ (vectors * (1 - threshold / values))) @ vectors.T, float((values - threshold).sum())


def seconds(data: np.ndarray, objective: float, by_gram: bool, growth: float) -> float:
    start = time.process_time()
    weight, top = max(data.shape) ** -0.5, np.linalg.eigvalsh(data.T @ data)[-1] ** 0.5
    multiplier = data / max(top, abs(data).max() / weight)
    penalty, low_rank = 1.25 / top, np.zeros_like(data)
    for _ in range(100):
        shifted = data + multiplier / penalty
        shifted -= low_rank
        np.clip(shifted, -weight / penalty, weight / penalty, out=shifted)
        shifted += low_rank  # the data less the sparse part, plus the scaled multiplier
        low_rank, nuclear = shrink(shifted, 1 / penalty, by_gram)
        shifted -= low_rank
        np.multiply(shifted, penalty, out=multiplier)
        penalty *= growth
        stopped = time.process_time()
        if nuclear + weight * abs(data - low_rank).sum() <= objective:
            return stopped - start
        start += time.process_time() - stopped  # the method itself would not know
    return float("inf")


if __name__ == "__main__":
    print(seconds(np.load(sys.argv[1]), float(sys.argv[2]), sys.argv[3] == "gram", float(sys.argv[4])))
