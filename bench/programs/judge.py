"""The residuals and the gap of an answer, computed from the problem alone."""

import numpy as np

from .model import Answer, Cones, Model, Vector


def objective(model: Model, x: Vector) -> float:
    return float(x @ (model.p @ x) / 2 + model.q @ x + model.constant)


def errors(model: Model, answer: Answer) -> tuple[float, float, float]:
    """Returns the primal residual, the dual residual and the gap, each over 1 + the largest of its terms.

    The multipliers are first moved into their cones, so a wrong sign shows in the dual residual.
    """
    x = answer.x
    if x.size != model.q.size or not all(np.isfinite(part).all() for part in (x, answer.y, answer.w)):
        return np.inf, np.inf, np.inf
    matrix, lower, upper = model.limited()
    activity, gx = matrix @ x, model.g @ x
    slack = model.h - gx
    guesses = [slack] if answer.slack is None else [slack, answer.slack]
    outside = min(_largest(slack - _nearest(model.cones, guess)) for guess in guesses)
    within = np.clip(activity, lower, upper)
    primal = max(_largest(activity - within), outside) / (1 + _largest(activity, within, gx, slack, model.h))

    y = np.clip(answer.y, np.where(np.isfinite(lower), -np.inf, 0), np.where(np.isfinite(upper), np.inf, 0))
    w = _nearest_dual(model.cones, answer.w)
    px, pull = model.p @ x, matrix.T @ y + model.g.T @ w
    dual = _largest(px + model.q + pull) / (1 + _largest(px, model.q, pull))

    support = y[y > 0] @ upper[y > 0] + y[y < 0] @ lower[y < 0] + model.h @ w
    above, below = x @ px / 2 + model.q @ x, -x @ px / 2 - support
    return primal, dual, float(abs(above - below) / (1 + max(abs(above), abs(below))))


def _largest(*vectors: Vector) -> float:
    return max(float(np.abs(vector).max(initial=0)) for vector in vectors)


def _nearest(cones: Cones, point: Vector) -> Vector:
    nearest, start = point.copy(), 0
    for size in cones.second_order:
        _project_second_order(nearest[start : start + size])
        start += size
    for order, rows in cones.triangles():
        nearest[rows] = _project_semidefinite(order, point[rows])
    if cones.exponential:
        triples = nearest[-3 * cones.exponential :].reshape(-1, 3)
        triples[:] = _nearest_exponential(triples)
    return nearest


def _nearest_dual(cones: Cones, point: Vector) -> Vector:
    """(u, v, w) is in the dual exponential cone if (u - v, -u, w) is in the primal one. The others are self-dual."""
    start = point.size - 3 * cones.exponential
    mapped = point.copy()
    u, v = point[start::3], point[start + 1 :: 3]
    mapped[start::3], mapped[start + 1 :: 3] = u - v, -u
    nearest = _nearest(cones, mapped)
    x, y = nearest[start::3].copy(), nearest[start + 1 :: 3].copy()
    nearest[start::3], nearest[start + 1 :: 3] = -y, -y - x
    return nearest


def _project_second_order(point: Vector) -> None:
    norm = np.linalg.norm(point[1:])
    if norm <= -point[0]:
        point[:] = 0
    elif norm > point[0]:
        point[0] = (point[0] + norm) / 2
        point[1:] *= point[0] / norm


def _project_semidefinite(order: int, triangle: Vector) -> Vector:
    columns, rows = np.triu_indices(order)
    weights = np.where(rows == columns, 1, np.sqrt(2))
    matrix = np.zeros((order, order))
    matrix[rows, columns] = triangle / weights
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(((vectors * np.maximum(values, 0)) @ vectors.T)[rows, columns] * weights)


def _nearest_exponential(triples: Vector) -> Vector:
    """Bisects the logarithm of the least radius at which a cube around each triple meets y exp(x/y) <= z."""

    def best_within(radius: Vector) -> Vector:
        x, y, z = triples.T
        return np.column_stack([x - radius, np.clip(np.maximum(x - radius, 0), y - radius, y + radius), z + radius])

    size = 1 + np.abs(triples).max(axis=1)
    short, enough = 1e-20 * size, 2 * size
    for _ in range(20):
        radius = np.sqrt(short * enough)
        x, y, z = best_within(radius).T
        with np.errstate(all="ignore"):
            inside = np.where(y > 0, y * np.exp(x / y) <= z, (y == 0) & (x <= 0) & (z >= 0))
        short, enough = np.where(inside, short, radius), np.where(inside, radius, enough)
    return best_within(enough)
